"""The optimiser, the training loop, and the export of the trained network."""

import copy
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from itcnb.core.runtime.progress import track
from training.examples import SIMULATED_SITE, Example
from training.model import UNet, loss_of
from training.patches import SIDE, Targets, draw_patch, targets_of

_LEARNING_RATE = 4e-3
_WEIGHT_DECAY = 0.1
# The rate climbs over this share of the steps, and then falls in a straight line to 0.
_WARM_UP_SHARE = 0.03

_LAYER_COUNT = 16
_OUTPUT_COUNT = 6
_BATCH_SIZE = 8
# The network that is kept is a running mean of the weights over about this share of the steps.
_AVERAGED_SHARE = 0.1
_AVERAGING_INTERVAL = 10  # steps
# A site is drawn by its number of crowns to this power, since variety matters more than size.
_SITE_EXPONENT = 0.35
# With more simulated patches the network splits real broadleaves, and with few it fails on giants.
_SIMULATED_SHARE = 0.18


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


def _chances(examples: list[Example]) -> np.ndarray:
    """How often each example is drawn."""
    plots_at = Counter(example.site for example in examples)
    crowns_at: Counter[str] = Counter()
    for example in examples:
        crowns_at[example.site] += len(example.outlines)
    sites = [example.site for example in examples]
    chance = np.array([crowns_at[site] ** _SITE_EXPONENT / plots_at[site] for site in sites])
    is_simulated = np.array(sites) == SIMULATED_SITE
    chance[is_simulated] *= _SIMULATED_SHARE / chance[is_simulated].sum()
    chance[~is_simulated] *= (1 - _SIMULATED_SHARE) / chance[~is_simulated].sum()
    return chance


def _batch(examples: list[Example], random: np.random.Generator) -> tuple[torch.Tensor, Targets]:
    patches = [draw_patch(example, random) for example in examples]
    layers = torch.from_numpy(np.stack([patch.layers for patch in patches]))
    targets = [targets_of(patch) for patch in patches]
    stacked = Targets(*(np.stack(parts) for parts in zip(*targets, strict=True)))
    return layers.contiguous(memory_format=torch.channels_last), stacked


def fit_network(examples: list[Example], steps: int, seed: int) -> UNet:
    """Train a network from nothing, on one core."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    network = UNet(_LAYER_COUNT, _OUTPUT_COUNT).to(memory_format=torch.channels_last)
    optimiser = Optimiser(network, steps)
    decay = max(0.0, 1 - _AVERAGING_INTERVAL / (_AVERAGED_SHARE * steps))
    averaged = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(decay), use_buffers=True)
    chances = _chances(examples)

    for step in track(range(steps), "Training"):
        drawn = random.choice(len(examples), _BATCH_SIZE, p=chances)
        layers, targets = _batch([examples[number] for number in drawn], random)
        # Numbers of 16 bits are ample for the layers, and twice as fast.
        with torch.autocast("cpu", torch.bfloat16):
            outputs = network(layers)
        loss_of(outputs.float(), layers[:, 0], targets).backward()
        optimiser.step()
        if (step + 1) % _AVERAGING_INTERVAL == 0:
            averaged.update_parameters(network)
    return averaged.module.eval()


def export(network: UNet, path: Path) -> None:
    """Write a network as an ONNX file that takes rasters of any size."""
    network = copy.deepcopy(network).to(memory_format=torch.contiguous_format)
    sample = torch.zeros(1, _LAYER_COUNT, SIDE, SIDE)
    any_size = {2: "rows", 3: "columns"}
    with warnings.catch_warnings():
        # The newer exporter needs a further package, and writes the paths of its sources.
        warnings.simplefilter("ignore", DeprecationWarning)
        torch.onnx.export(
            network,
            (sample,),
            path,
            input_names=["layers"],
            output_names=["answers"],
            dynamic_axes={"layers": any_size, "answers": any_size},
            opset_version=13,
            dynamo=False,
        )
