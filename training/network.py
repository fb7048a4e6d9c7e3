"""The mask of bleedflow.separators.auto.suppress, in PyTorch: its network, and what lies between its two views."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from bleedflow.dsp.arrays import Floats
from bleedflow.separators.auto.suppress.band_powers import FINE_STFT, LOW_STFT
from bleedflow.separators.auto.suppress.network import (
    FINE_DILATIONS,
    PATCH_BANDS,
    PATCH_BINS,
    PATCH_FRAMES,
    SONG_FEATURES,
    STAGES,
)
from training.batches import Batch
from training.lessons import CELL_FEATURES, PARTIAL_FEATURES

EMBEDDED, LOCAL, WIDE, CELL = 32, 32, 64, 16  # channels


class TorchNetwork(nn.Module):
    """With `bfloat16`, the layers are trained in that, which takes two thirds of the time where a processor has it."""

    def __init__(self, *, bfloat16: bool = False) -> None:
        super().__init__()
        self.bfloat16 = bfloat16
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
        shapes |= {"guide": (2 * LOCAL, LOCAL), "partial": (PARTIAL_FEATURES, CELL)}
        shapes |= {"gather": (PATCH_BINS * CELL, LOCAL)}
        shapes |= {f"harmonic{number}": (9 * LOCAL, LOCAL) for number in range(len(FINE_DILATIONS))}
        shapes |= {"scatter": (LOCAL, PATCH_BINS * CELL), "weigh": (CELL, CELL), "verdict": (CELL, 2)}
        shapes |= {"up": (LOCAL, patch * CELL), "skip": (EMBEDDED, CELL), "heed": (3, CELL)}
        shapes |= {"fine": (9 * CELL, CELL), "out": (CELL, 3)}
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in shapes.items()})

    def start_from(self, weights: Mapping[str, Floats]) -> None:
        """Take over stored weights. Inputs that they lack count for nothing at first."""
        own = {_stored(name): values for name, values in self.layers.state_dict().items()}
        for name, values in weights.items():
            own[name].zero_()[tuple(map(slice, values.shape))] = torch.from_numpy(values)

    def weights(self) -> dict[str, Floats]:
        """Return the weights as `Network` takes them."""
        return {_stored(name): values.numpy().copy() for name, values in self.layers.state_dict().items()}

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        """Return the fine view's logits, what it takes out as `batch.low` has it, and the bands' logits."""
        with self._narrowed():
            embedded, x = self._context(batch.cells, batch.song)
            fine_logits = self._fine(batch.partial_cells, x, batch.patch_of_bins).float()
        cut, restore = fine_logits.sigmoid()[..., None].unbind(3)
        fine = _from_fine(cut * batch.partials[:, :, 0] - restore * batch.partials[:, :, 1])

        kept = batch.low[:, :, 0]
        power, taken, related = (
            (a * b).sum(3) @ batch.whole_bands for a, b in ((kept, kept), (fine, fine), (fine, kept))
        )
        taken, related = taken / (power + 1e-12), related / (power + 1e-12)
        left = (1 + taken - 2 * related).clamp(min=0)
        verdicts = torch.stack([_level(taken) + 1, _level(left), 2 * related.clamp(-1, 1)], dim=3)
        with self._narrowed():
            return fine_logits, fine, self._decide(embedded, x, verdicts).float()

    def _narrowed(self) -> torch.autocast:
        return torch.autocast("cpu", torch.bfloat16, self.bfloat16 and torch.is_grad_enabled())

    def _decide(self, embedded: Tensor, x: Tensor, verdicts: Tensor) -> Tensor:
        layers = self.layers
        split = layers["up"](x).reshape(*x.shape[:3], PATCH_FRAMES, -1).transpose(2, 3).reshape(*embedded.shape[:3], -1)
        cells = (layers["skip"](embedded) + layers["heed"](verdicts) + split).relu_()
        logits: Tensor = layers["out"](cells + self._convolved("fine", cells, (3, 3), (1, 1)))
        return logits

    def _context(self, cells: Tensor, song: Tensor) -> tuple[Tensor, Tensor]:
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
        return embedded, x

    def _fine(self, cells: Tensor, patches: Tensor, patch_of_bins: Tensor) -> Tensor:
        layers, around = self.layers, functional.pad(patches, (0, 0, 0, 0, 1, 1))
        guide = layers["guide"](torch.cat([around[:, ::2], around[:, 1::2]], dim=3))
        embedded = layers["partial"](cells).relu_()
        x = layers["gather"](embedded.reshape(*cells.shape[:2], -1, PATCH_BINS * CELL))
        x = (x + patch_of_bins[:, None] @ guide).relu_()
        for number, dilation in enumerate(FINE_DILATIONS):
            x = x + self._convolved(f"harmonic{number}", x, (3, 3), (1, dilation))
        hidden = layers["weigh"]((embedded + layers["scatter"](x).reshape(embedded.shape)).relu_()).relu_()
        logits: Tensor = layers["verdict"](hidden)
        return logits

    def _convolved(self, name: str, x: Tensor, taps: tuple[int, int], dilations: tuple[int, int]) -> Tensor:
        matrix, bias = self.layers[name].parameters()
        filters = matrix.reshape(len(matrix), *taps, -1).permute(0, 3, 1, 2)
        padding = [count // 2 * step for count, step in zip(taps, dilations, strict=True)]
        return (
            functional.conv2d(x.permute(0, 3, 1, 2), filters, bias, 1, padding, dilations).relu_().permute(0, 2, 3, 1)
        )


def _from_fine(fine: Tensor) -> Tensor:
    """As `from_fine`, for (batch, fine frames, bins, 2)."""
    windows = torch.fft.irfft(torch.view_as_complex(fine), FINE_STFT.size) * torch.from_numpy(
        FINE_STFT.synthesis_window
    )
    samples = (windows[:, :-1, FINE_STFT.hop :] + windows[:, 1:, : FINE_STFT.hop]).flatten(1)
    frames = functional.pad(samples, (LOW_STFT.hop, 0)).unfold(1, LOW_STFT.size, LOW_STFT.hop)
    return torch.view_as_real(torch.fft.rfft(frames * torch.from_numpy(LOW_STFT.analysis_window)))


def _level(share: Tensor) -> Tensor:
    return 0.3 * (share + 1e-3).clamp(max=1e5).log()


def _stored(name: str) -> str:
    return name.removesuffix(".weight").replace(".", "_")
