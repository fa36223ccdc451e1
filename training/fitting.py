"""The training loop, and the export of its network."""

import copy
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from itcnb.core.runtime.progress import track
from training import stands
from training.examples import Example
from training.loss import loss_of
from training.model import UNet
from training.optimiser import Optimiser
from training.patches import SIDE, draw_patch
from training.targets import Targets, targets_of

_LAYER_COUNT = 16
_ANSWER_COUNT = 6
_BATCH_SIZE = 8
# The network that is kept is a running mean of the weights over about this share of the steps.
_AVERAGED_SHARE = 0.1
_AVERAGING_INTERVAL = 10  # steps
# A site is drawn by its number of crowns to this power, since variety matters more than size.
_SITE_EXPONENT = 0.35
# With more simulated patches the network splits real broadleaves, and with few it fails on giants.
_SIMULATED_SHARE = 0.18


def _chances(examples: list[Example]) -> np.ndarray:
    """How often each example is drawn."""
    plots_at = Counter(example.site for example in examples)
    crowns_at: Counter[str] = Counter()
    for example in examples:
        crowns_at[example.site] += len(example.outlines)
    sites = [example.site for example in examples]
    chance = np.array([crowns_at[site] ** _SITE_EXPONENT / plots_at[site] for site in sites])
    is_simulated = np.array(sites) == stands.SITE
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
    network = UNet(_LAYER_COUNT, _ANSWER_COUNT).to(memory_format=torch.channels_last)
    optimiser = Optimiser(network, steps)
    decay = max(0.0, 1 - _AVERAGING_INTERVAL / (_AVERAGED_SHARE * steps))
    averaged = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(decay), use_buffers=True)
    chances = _chances(examples)

    for step in track(range(steps), "Training"):
        drawn = random.choice(len(examples), _BATCH_SIZE, p=chances)
        layers, targets = _batch([examples[number] for number in drawn], random)
        # Numbers of 16 bits are ample for the layers, and twice as fast.
        with torch.autocast("cpu", torch.bfloat16):
            answers = network(layers)
        loss_of(answers.float(), layers[:, 0], targets).backward()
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
