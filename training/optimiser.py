"""How the weights follow their gradients."""

import torch

from training.model import UNet

_LEARNING_RATE = 4e-3
_WEIGHT_DECAY = 0.1
# The rate climbs over this share of the steps, and then falls in a straight line to 0.
_WARM_UP_SHARE = 0.03


def _as_matrix(kernels: torch.Tensor) -> torch.Tensor:
    """A convolution's kernels as one row for each output channel."""
    return kernels.permute(0, 2, 3, 1).flatten(start_dim=1)


class Optimiser:
    """Muon for the inner convolutions, and AdamW for the other weights.

    Muon steps equally far along every direction of a layer's gradient. For a run of minutes, that
    learns more than AdamW alone does.
    """

    def __init__(self, network: UNet, steps: int) -> None:
        self._network = network
        outer = {id(network.first[0].weight), id(network.last.weight)}
        weights = list(network.parameters())
        self._kernels = [w for w in weights if w.ndim == 4 and id(w) not in outer]
        others = [w for w in weights if w.ndim != 4 or id(w) in outer]
        # Muon takes only matrices. These share their memory with the kernels, stored channels last.
        self._matrices = [_as_matrix(kernels.detach()) for kernels in self._kernels]
        self._optimisers = (
            torch.optim.Muon(
                self._matrices, _LEARNING_RATE, _WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"
            ),
            torch.optim.AdamW(others, _LEARNING_RATE, weight_decay=0, fused=True),
        )

        def share_of_rate(step: int) -> float:
            return min((step + 1) / (_WARM_UP_SHARE * steps), 1 - step / steps)

        self._schedules = [
            torch.optim.lr_scheduler.LambdaLR(part, share_of_rate) for part in self._optimisers
        ]

    def step(self) -> None:
        """Take one step, and clear the gradients."""
        for matrix, kernels in zip(self._matrices, self._kernels, strict=True):
            matrix.grad = _as_matrix(kernels.grad)
        for optimiser, schedule in zip(self._optimisers, self._schedules, strict=True):
            optimiser.step()
            schedule.step()
        self._network.zero_grad()
