"""Muon (Jordan et al., 2024) for the hidden matrices, and AdamW for the rest.

PyTorch's own Muon works in bfloat16, which most processors only emulate.
"""

from typing import Any

import torch
from torch import Tensor

from training.network import TorchNetwork

MOMENTUM, WEIGHT_DECAY, LARGEST_GRADIENT = 0.95, 0.03, 5.0
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


class Optimiser:
    def __init__(self, model: TorchNetwork) -> None:
        self.all = list(model.parameters())
        hidden = {name: values.ndim == 2 and min(values.shape) > 3 for name, values in model.named_parameters()}
        self.matrices = [values for name, values in model.named_parameters() if hidden[name]]
        self.velocities = [torch.zeros_like(matrix) for matrix in self.matrices]
        self.adam = torch.optim.AdamW([values for name, values in model.named_parameters() if not hidden[name]])

    @torch.no_grad()
    def step(self, rate: float) -> None:
        torch.nn.utils.clip_grad_norm_(self.all, LARGEST_GRADIENT)
        self.adam.param_groups[0]["lr"] = rate
        self.adam.step()
        for matrix, velocity in zip(self.matrices, self.velocities, strict=True):
            assert matrix.grad is not None
            velocity.lerp_(matrix.grad, 1 - MOMENTUM)
            direction = _orthogonal(matrix.grad.lerp(velocity, MOMENTUM))
            matrix.mul_(1 - rate * WEIGHT_DECAY).sub_(direction, alpha=0.2 * rate * max(matrix.shape) ** 0.5)

    def state(self) -> dict[str, Any]:
        return {"velocities": self.velocities, "adam": self.adam.state_dict()}

    def restore(self, state: dict[str, Any]) -> None:
        self.velocities = state["velocities"]
        self.adam.load_state_dict(state["adam"])


def _orthogonal(matrix: Tensor) -> Tensor:
    """Return `matrix` with every singular value near 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    x, (a, b, c) = matrix / (matrix.square().sum().sqrt() + 1e-9), NEWTON_SCHULZ
    for _ in range(5):
        gram = x @ x.T
        x = a * x + (b * gram + c * gram @ gram) @ x
    return x
