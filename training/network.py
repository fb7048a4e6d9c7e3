"""The network of bleedflow.separators.auto.suppress.network, in PyTorch."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from bleedflow.dsp.arrays import Floats
from bleedflow.separators.auto.suppress.features import CELL_FEATURES, SONG_FEATURES
from bleedflow.separators.auto.suppress.network import PATCH_BANDS, PATCH_FRAMES, STAGES

EMBEDDED, LOCAL, WIDE, FINE = 32, 32, 64, 16  # channels
FIRST_LOGITS = (-1.0, -3.0)


class TorchNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        patch = PATCH_FRAMES * PATCH_BANDS
        shapes = {
            "embed": (CELL_FEATURES, EMBEDDED),
            "song": (SONG_FEATURES, EMBEDDED),
            "down": (patch * EMBEDDED, LOCAL),
        }
        for stage, (local, pooled) in enumerate(STAGES):
            shapes |= {f"local{stage}{number}": (9 * LOCAL, LOCAL) for number in range(len(local))}
            shapes |= {f"wide{stage}{number}": (3 * WIDE, WIDE) for number in range(len(pooled))}
            shapes |= {f"pool{stage}": (2 * LOCAL, WIDE), f"spread{stage}": (WIDE, LOCAL)}
        shapes |= {"up": (LOCAL, patch * FINE), "skip": (EMBEDDED, FINE), "fine": (9 * FINE, FINE), "out": (FINE, 2)}
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in shapes.items()})
        self.layers["out"].state_dict()["bias"].copy_(torch.tensor(FIRST_LOGITS))

    def forward(self, cells: Tensor, song: Tensor) -> Tensor:
        """Turn (batch, frames, BANDS, features) and (batch, BANDS, features) into (batch, frames, BANDS, 2)."""
        layers, (batch, frames, bands, _) = self.layers, cells.shape
        embedded = (layers["embed"](cells) + layers["song"](song)[:, None]).relu_()
        grid = batch, frames // PATCH_FRAMES, bands // PATCH_BANDS
        x = layers["down"](
            embedded.reshape(*grid[:2], PATCH_FRAMES, grid[2], -1).transpose(2, 3).reshape(*grid, -1)
        ).relu_()
        for stage, (local, pooled) in enumerate(STAGES):
            for number, dilation in enumerate(local):
                x = x + self._convolved(f"local{stage}{number}", x, (3, 3), (dilation, 1))
            wide = layers[f"pool{stage}"](torch.cat([x.mean(dim=2), x.max(dim=2).values], dim=2)).relu()[:, None]
            for number, dilation in enumerate(pooled):
                wide = wide + self._convolved(f"wide{stage}{number}", wide, (1, 3), (1, dilation))
            x = x + layers[f"spread{stage}"](wide).transpose(1, 2)
        split = layers["up"](x).reshape(*grid, PATCH_FRAMES, -1).transpose(2, 3).reshape(batch, frames, bands, -1)
        x = (layers["skip"](embedded) + split).relu_()
        logits: Tensor = layers["out"](x + self._convolved("fine", x, (3, 3), (1, 1)))
        return logits

    def weights(self) -> dict[str, Floats]:
        """Return the weights as `Network` takes them."""
        return {
            name.removesuffix(".weight").replace(".", "_"): values.numpy().copy()
            for name, values in self.layers.state_dict().items()
        }

    def _convolved(self, name: str, x: Tensor, taps: tuple[int, int], dilations: tuple[int, int]) -> Tensor:
        matrix, bias = self.layers[name].parameters()
        filters = matrix.reshape(len(matrix), *taps, -1).permute(0, 3, 1, 2)
        padding = [count // 2 * step for count, step in zip(taps, dilations, strict=True)]
        return (
            functional.conv2d(x.permute(0, 3, 1, 2), filters, bias, 1, padding, dilations).relu_().permute(0, 2, 3, 1)
        )
