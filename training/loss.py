"""How far the network's answers are from the right ones."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from itcnb.methods.learned.network import GREATEST_LOG_RADIUS, UNIT_RADIUS
from training.targets import Targets

# The weights of the other terms, beside that of the boxes' IoU.
_SIZE_WEIGHT = 0.25
_HEAT_WEIGHT = 4.0
_QUALITY_WEIGHT = 1.0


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


def loss_of(answers: Tensor, scanned: Tensor, targets: Targets) -> Tensor:
    """The loss of a batch. `itcnb.methods.learned.network` says what the answers mean."""
    true_heat, true_box, weight = (torch.from_numpy(part) for part in targets)
    heat_logit = answers[:, 0]
    quality_logit = answers[:, 5]
    heat_loss = binary_cross_entropy_with_logits(heat_logit, true_heat, scanned)

    patch, row, column = torch.nonzero(weight * scanned, as_tuple=True)
    weight = weight[patch, row, column]
    in_crowns = answers[patch, :, row, column].T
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
