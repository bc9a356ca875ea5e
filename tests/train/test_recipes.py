"""Bad changes to a recipe are refused."""

import pytest

STALE, QUEUE = "DualConnStale-v0", "DualConnQueue-v0"


@pytest.mark.parametrize(
    ("varied", "message"),
    [
        ("{max_deadline=[1,2]}", "'max_deadline'"),  # this network's inputs would change
        ("{price_lat=[20]}", "Did you mean 'price_late'"),
        ("{price_late=[]}", "at least one value"),
        ("{price_late=20}", "varied price_late must be a list"),
        ("{price_late=[20,1]}", "price_late"),
        ("[1]", "varied must be a dict"),
    ],
)
def test_what_cannot_vary_is_refused_before_anything_is_written(cli, tmp_path, varied, message):
    words = ("train", "--algo", "group", "--env", QUEUE, "--tune", f"varied={varied}")
    assert message in cli(*words, code=1).err and not list(tmp_path.rglob("*.*"))
