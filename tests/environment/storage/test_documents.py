"""Text, JSON and TOML files as people save them."""

import pytest

from dualconn_env import load_settings
from dualconn_env.storage import documents
from trace_samples import put


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", "[" * 100_000, "nested"),
        ("a.json", "[" * 40 + "]" * 40, "nested"),
        ("a.json", '{"demand": 1, "demand": 2}', "'demand' appears twice"),
        ("a.json", "{", "not valid JSON.*the end of the file"),
        ("a.json", "// a remark\n{}", "not valid JSON.*a remark"),
        ("a.json", '{\n\n  "name": "a\0"}', "line 3 has a NUL"),
        ("a.toml", "a = " + "[" * 100_000, "nested"),
        ("a.toml", "a." * 100_000 + "a = 1", "nested"),
        ("a.toml", "[" + "a." * 100_000 + "a]", "nested"),
    ],
    ids=range(9),
)
def test_bad_json_and_toml(tmp_path, name, content, message):
    read = documents.read_json if name.endswith("json") else load_settings
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        read(put(tmp_path, name, content.encode()))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    [
        "slot;Größe (°C)\n1;-50,5\n2;-\n",
        "slot,user\n" + "1,Zoë\n1,Øy\n1,Çé\n" * 9,
        "t€,gain\n1,-50\n",
        "# a “remark”\nhorizon = 3\n",
    ],
)
def test_text_in_any_usual_encoding(tmp_path, text, encoding):
    file = put(tmp_path, "a.txt", text.replace("\n", "\r\n").encode(encoding))
    assert documents.decode(file) == text


def test_utf_8_that_is_unlike_prose(tmp_path):
    text = "".join(f"\u2212{50 + i}.4\t\u221274.8\n" for i in range(24))
    assert documents.decode(put(tmp_path, "a.txt", text.encode())) == text
