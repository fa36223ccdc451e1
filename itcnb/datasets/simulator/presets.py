"""The kinds of stand that the simulator can grow."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layer:
    """One storey of a stand. The heights of its trees, in metres, follow a normal distribution."""

    stems_per_hectare: float
    mean_height: float
    height_deviation: float
    conifer_share: float
    # Factors on the crown of a forest tree of the same height.
    crown_width: float = 1.0
    crown_depth: float = 1.0


@dataclass(frozen=True)
class Foliage:
    """How the crowns differ from those of a mature forest in leaf, which has all of these at 1."""

    density: float = 1.0  # a factor on the leaves or twigs that a pulse meets
    roughness: float = 1.0  # a factor on how far limbs and branches stand out
    grain: float = 1.0  # a factor on the size of limbs and of clumps of leaves
    taper: float = 1.0  # above 1 the crowns are more pointed, and below 1 more blunt


@dataclass(frozen=True)
class Preset:
    """A kind of stand: its storeys from the top down, on a slope in metres of rise per metre."""

    description: str
    layers: tuple[Layer, ...]
    slope: float
    in_rows: bool = False
    foliage: Foliage = Foliage()
    # Where shrubs grow well they are this many metres tall.
    shrub_height: float = 0.8
    # Trees of equal height stand at least this share of the sum of their crown radii apart.
    spacing: float = 0.5
    # The side in metres and the points per square metre that suit such trees, for `load`.
    size: float = 70.0
    density: float = 12.0


# A preset's position here is part of its random seed, so a new one goes at the end.
PRESETS = {
    "plantation": Preset(
        description="even-aged conifers in rows",
        layers=(
            Layer(stems_per_hectare=750, mean_height=17, height_deviation=2.0, conifer_share=1),
        ),
        slope=0.08,
        in_rows=True,
    ),
    "layered": Preset(
        description="conifers in three storeys on a steep slope",
        layers=(
            Layer(stems_per_hectare=140, mean_height=25, height_deviation=3.5, conifer_share=1),
            Layer(stems_per_hectare=150, mean_height=16, height_deviation=3, conifer_share=1),
            Layer(stems_per_hectare=170, mean_height=8, height_deviation=2, conifer_share=1),
        ),
        slope=0.35,
    ),
    "broadleaf": Preset(
        description="closed broadleaf canopy over saplings",
        layers=(
            Layer(stems_per_hectare=240, mean_height=22, height_deviation=2.2, conifer_share=0),
            Layer(stems_per_hectare=110, mean_height=10, height_deviation=3, conifer_share=0),
        ),
        slope=0.12,
    ),
    "mixed": Preset(
        description="groups of conifers and broadleaves, with understory",
        layers=(
            Layer(stems_per_hectare=230, mean_height=22, height_deviation=3.2, conifer_share=0.55),
            Layer(stems_per_hectare=150, mean_height=10, height_deviation=3, conifer_share=0.5),
        ),
        slope=0.2,
    ),
    "seedlings": Preset(
        description="conifers of 1.3 m in rows, for a dense scan and a low min_height",
        layers=(
            Layer(
                stems_per_hectare=2500,
                mean_height=1.3,
                height_deviation=0.2,
                conifer_share=1,
                crown_width=0.45,
                crown_depth=1.3,
            ),
        ),
        slope=0.05,
        in_rows=True,
        foliage=Foliage(density=5, grain=0.2),
        shrub_height=0,
        size=25,
        density=150,
    ),
    "young": Preset(
        description="a young plantation of 4 m conifers, 2 m apart",
        layers=(
            Layer(
                stems_per_hectare=2250,
                mean_height=4,
                height_deviation=0.5,
                conifer_share=1,
                crown_width=0.7,
                crown_depth=1.25,
            ),
        ),
        slope=0.05,
        in_rows=True,
        foliage=Foliage(density=2.5, grain=0.4),
        shrub_height=0.3,
        size=30,
        density=60,
    ),
    "orchard": Preset(
        description="low, round fruit trees in rows",
        layers=(
            Layer(
                stems_per_hectare=400,
                mean_height=4.5,
                height_deviation=0.4,
                conifer_share=0,
                crown_width=1.2,
                crown_depth=1.4,
            ),
        ),
        slope=0.03,
        in_rows=True,
        foliage=Foliage(density=1.5, grain=0.4),
        shrub_height=0,
        size=50,
        density=30,
    ),
    "savanna": Preset(
        description="scattered oaks, wider than they are tall",
        layers=(
            Layer(
                stems_per_hectare=35,
                mean_height=11,
                height_deviation=2.5,
                conifer_share=0,
                crown_width=2.4,
                crown_depth=1.4,
            ),
        ),
        slope=0.06,
        foliage=Foliage(roughness=2, grain=1.3),
        shrub_height=0.4,
        spacing=0.7,
        size=120,
    ),
    "giants": Preset(
        description="old conifers of up to 90 m over a lower storey",
        layers=(
            Layer(
                stems_per_hectare=45,
                mean_height=76,
                height_deviation=8,
                conifer_share=1,
                crown_width=0.85,
                crown_depth=0.8,
            ),
            Layer(stems_per_hectare=50, mean_height=30, height_deviation=8, conifer_share=0.7),
        ),
        slope=0.1,
        foliage=Foliage(density=0.5, grain=2),
        spacing=0.65,
        size=100,
    ),
    "leaf_off": Preset(
        description="bare broadleaves in winter, which let most pulses through",
        layers=(
            Layer(stems_per_hectare=170, mean_height=22, height_deviation=2.2, conifer_share=0),
        ),
        slope=0.1,
        foliage=Foliage(density=0.12),
        spacing=0.7,
    ),
}
