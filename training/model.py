"""The network in PyTorch, and its loss. The package itself runs an exported copy."""

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.functional import binary_cross_entropy_with_logits

from itcnb.methods.learned.network import GREATEST_LOG_RADIUS, UNIT_RADIUS
from training.patches import Targets

#: The number of channels at each level, from the finest cells to the coarsest.
WIDTHS = (16, 32, 64, 96)
# Few cells are crown centres, so training starts from a heat of about 0.1 and not 0.5.
_FIRST_HEAT_LOGIT = -2.0

# The weights of the other terms, beside that of the boxes' IoU.
_SIZE_WEIGHT = 0.25
_HEAT_WEIGHT = 4.0
_QUALITY_WEIGHT = 1.0


def _convolution(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, padding=(size - 1) // 2, bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    )


class UNet(nn.Module):
    """Halve the raster three times to see far, then double it again to predict for each cell."""

    def __init__(self, inputs: int, outputs: int, widths: tuple[int, ...] = WIDTHS) -> None:
        super().__init__()
        self.first = _convolution(inputs, widths[0])
        self.down = nn.ModuleList()
        self.narrow = nn.ModuleList()
        self.up = nn.ModuleList()
        for fine, coarse in zip(widths, widths[1:], strict=False):
            halve = _convolution(fine, coarse, size=2, stride=2)
            self.down.append(nn.Sequential(halve, _convolution(coarse, coarse)))
            self.narrow.append(nn.Conv2d(coarse, fine, kernel_size=1))
            self.up.append(_convolution(fine, fine))
        self.bottom = _convolution(widths[-1], widths[-1])
        self.last = nn.Conv2d(widths[0], outputs, kernel_size=1)
        nn.init.zeros_(self.last.bias)
        self.last.bias.data[0] = _FIRST_HEAT_LOGIT

    def forward(self, layers: Tensor) -> Tensor:
        values = self.first(layers)
        on_the_way_down = []
        for down in self.down:
            on_the_way_down.append(values)
            values = down(values)
        values = values + self.bottom(values)
        for level in reversed(range(len(self.up))):
            doubled = functional.interpolate(self.narrow[level](values), scale_factor=2.0)
            values = self.up[level](doubled + on_the_way_down[level])
        return self.last(values)


def _overlap_and_gap(
    centre: Tensor, radii: Tensor, true_centre: Tensor, true_radii: Tensor
) -> tuple[Tensor, Tensor]:
    """The IoU of boxes, and the squared distance of their centres over that of their far corners.

    One minus the first, plus the second, is the distance-IoU loss of Zheng et al. (2020).
    """
    low = torch.stack([centre - radii, true_centre - true_radii])
    high = torch.stack([centre + radii, true_centre + true_radii])
    sides = (torch.minimum(*high) - torch.maximum(*low)).clamp(min=0)
    shared = sides[0] * sides[1]
    joint = 4 * radii[0] * radii[1] + 4 * true_radii[0] * true_radii[1] - shared
    diagonal = (torch.maximum(*high) - torch.minimum(*low)).square().sum(dim=0)
    return shared / joint, (centre - true_centre).square().sum(dim=0) / diagonal


def loss_of(outputs: Tensor, scanned: Tensor, targets: Targets) -> Tensor:
    """The loss of a batch. `itcnb.methods.learned.network` says what the outputs mean."""
    true_heat, true_box, weight = (torch.from_numpy(part) for part in targets)
    heat_logit = outputs[:, 0]
    quality_logit = outputs[:, 5]
    heat_loss = binary_cross_entropy_with_logits(heat_logit, true_heat, scanned)

    patch, row, column = torch.nonzero(weight * scanned, as_tuple=True)
    weight = weight[patch, row, column]
    in_crowns = outputs[patch, :, row, column].T
    true_box = true_box[patch, :, row, column].T
    radii = UNIT_RADIUS * in_crowns[3:5].clamp(-GREATEST_LOG_RADIUS, GREATEST_LOG_RADIUS).exp()
    centre = torch.stack([column, row]) + 0.5 + in_crowns[1:3] * radii
    iou, gap = _overlap_and_gap(centre, radii, true_box[:2], true_box[2:])
    # Boxes that do not overlap have an IoU of 0 whatever their size, so size gets a term too.
    size_error = (radii / true_box[2:]).log().abs().mean(dim=0)
    box_loss = weight @ (1 - iou + gap + _SIZE_WEIGHT * size_error) / (weight.sum() + 1)

    # The network also says how good its own box is. Outside all crowns, no box is any good.
    true_quality = torch.zeros_like(true_heat)
    true_quality[patch, row, column] = iou.detach()
    quality_loss = binary_cross_entropy_with_logits(quality_logit, true_quality, scanned)
    return _HEAT_WEIGHT * heat_loss + box_loss + _QUALITY_WEIGHT * quality_loss
