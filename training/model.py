"""The network, in PyTorch. Only training needs this; the package runs an exported copy."""

from torch import Tensor, nn
from torch.nn import functional

#: The number of channels at each level, from the finest cells to the coarsest.
WIDTHS = (16, 32, 64, 96)
# Few cells are crown centres, so training starts from a heat of about 0.1 and not 0.5.
_FIRST_HEAT_LOGIT = -2.0


def _convolution(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, padding=(size - 1) // 2, bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    )


class UNet(nn.Module):
    """Halve the raster three times to see far, then double it again to answer for each cell."""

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
