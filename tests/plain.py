"""Slow, literal versions of the equations, for the fast ones to be checked against."""

import numpy as np

from itcnb.core.alpha import alpha_shape


def _climb(points, start, weigh, first_radius, next_radius, steps, tolerance):
    here, radius = np.array(start, float), first_radius
    for _ in range(steps):
        weights = weigh(np.hypot(*(points[:, :2] - here[:2]).T), points[:, 2], here[2], radius)
        if weights.sum() <= 0:
            break
        mean = weights @ points / weights.sum()
        moved, here = np.linalg.norm(mean - here), mean
        radius = next_radius(here, radius)
        if moved <= tolerance:
            break
    return here


def _height_weight(z, inside):
    low, high = z[inside].min(initial=np.inf), z[inside].max(initial=-np.inf)
    return (z - low) / (high - low) if high > low else np.ones(len(z))


def mean_shift(points, start, method):
    """Xiao et al. (2019)."""

    def size(z):
        return z / method.divisor if method.adaptive else method.radius

    def weigh(rho, z, centre, a):
        b, dz, m = a * method.ratio, np.abs(z - centre), method.exponent
        inside = {
            "sphere": rho**2 + dz**2 <= a**2,
            "cylinder": (rho <= a) & (dz <= b),
            "pollock": (rho / a) ** m + (dz / b) ** m <= 1,
        }[method.kernel]
        weights = inside.astype(float)
        if method.weight in ("gaussian", "combined"):
            weights *= np.exp(-0.5 * (rho / a) ** 2)
        if method.weight in ("height", "combined"):
            weights *= _height_weight(z, inside)
        return weights

    return _climb(
        points,
        start,
        weigh,
        size(start[2]),
        lambda here, _: size(here[2]),
        method.max_iterations,
        method.tolerance,
    )


def ams3d(points, start, method):
    """Tusa et al. (2020), with equations 6 to 9 as printed."""
    model = method.model

    def weigh(rho, z, centre, r):
        if model == "X":
            inside = (rho / r) ** 1.5 + (np.abs(z - centre) / (method.ratio * r)) ** 1.5 <= 1
            return inside * np.exp(-0.5 * (rho / r) ** 2) * _height_weight(z, inside)
        h, n = method.m2 * centre, 1.5 if model.endswith("1") else 2
        inside = (
            rho <= r if model == "F" else (rho / r) ** n + (np.abs(z - centre) / (h / 2)) ** n <= 1
        )
        t = (z - centre - h / 8) / (3 * h / 8)
        return inside * np.exp(-5 * (rho / r) ** 2) * np.where(np.abs(t) <= 1, 1 - t**2, 0)

    def next_radius(here, r):
        if model in "FX":
            return method.radius if model == "X" else method.m1 * here[2]
        h_max = points[np.hypot(*(points[:, :2] - here[:2]).T) <= r, 2].max(initial=here[2])
        a_t = (h_max + method.min_height) / 2
        r_t = h_max ** (np.log(method.m1 * a_t) / np.log(h_max))
        r_ke = r_t / a_t * np.sqrt(2 * a_t * here[2] - here[2] ** 2)
        return r_ke if model[0] == "E" else min(r_ke, method.m1 * here[2])

    first = method.radius if model == "X" else method.m1 * start[2]
    return _climb(points, start, weigh, first, next_radius, method.max_iterations, method.tolerance)


def li(points, spacing):
    """Li et al. (2012): one tree at a time, with a set of accepted and a set of refused points."""
    labels, left = np.zeros(len(points), int), list(np.argsort(-points[:, 2], kind="stable"))
    distances = np.hypot(*(points[:, None, :2] - points[None, :, :2]).T)
    while left:
        tree, refused = left[:1], []
        for point in left[1:]:
            to_tree, to_refused = (
                distances[point, tree].min(),
                distances[point, refused].min(initial=np.inf),
            )
            (tree if to_tree <= min(to_refused, spacing) else refused).append(point)
        labels[tree], left = labels.max() + 1, refused
    return labels


def shape_probability(ensembles, point_count):
    """Parkan and Tuia (2018), equation 5, with an exact inclusion test for every point."""
    segments, rotations = ensembles.segments, ensembles.settings.rotations
    shapes = [alpha_shape(segments.points[row]) for row in ensembles.rows]
    values = np.full(point_count, np.nan)
    for own in filter(ensembles.is_large_enough, range(len(shapes))):
        points, inside = ensembles.tested_points(own), []
        for angle in np.arange(rotations) * 2 * np.pi / rotations:
            turn = np.array(
                [[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
            )
            for member in ensembles.members[own]:
                found = shapes[member].mesh.find_simplex(points @ turn.T)
                is_itself = member == own and angle == 0
                inside.append(((found >= 0) & shapes[member].kept[found]) | is_itself)
        values[segments.indices[ensembles.rows[own]]] = np.mean(inside, axis=0)
    return values
