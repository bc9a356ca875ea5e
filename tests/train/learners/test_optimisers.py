"""Our Muon, against torch's."""

import torch

from dualconn_train.learners.optimisers import _Muon


def test_muon_moves_as_torchs_does():
    torch.manual_seed(0)
    first, slopes = torch.randn(32, 64), torch.randn(3, 32, 64)
    ours, theirs = (first.clone().requires_grad_() for _ in range(2))
    for matrix, kind in ((ours, _Muon), (theirs, torch.optim.Muon)):
        optimiser = kind([matrix], 0.1, adjust_lr_fn="match_rms_adamw")
        for matrix.grad in slopes.clone():
            optimiser.step()
    assert (ours - theirs).norm() < 0.03 * (theirs - first).norm()


def test_a_dead_units_momentum_ends_before_it_is_subnormal():
    matrix = torch.ones(2, 2, requires_grad=True)
    optimiser = _Muon([matrix], momentum=0.5)
    for slope in (1.0, *[0.0] * 70):
        matrix.grad = torch.tensor([[slope, slope], [1.0, 1.0]])
        optimiser.step()
    assert optimiser.state[matrix]["momentum_buffer"].tolist() == [[0, 0], [1, 1]]
