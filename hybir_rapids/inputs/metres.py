"""Coordinates of any system, as metres on the ground."""

from typing import Any

import numpy as np
import pyproj

from hybir_rapids.errors import InputError
from hybir_rapids.numerics.arrays import Array

# A projection that stretches lengths by more than this share, as Web Mercator does, is not measured in.
_MOST_STRETCH, _PROBES, _PROBE_METRES = 0.005, 64, 100
# Up to so many metres, a segment is measured as if the ground were flat, which is right to eight digits.
_FLAT = 1000


def measured(coordinates: Array, starts: Array, crs: Any) -> tuple[Array, Array, str]:
    """Return the points on a flat map in metres, each line's length, and how it was measured."""
    if crs is None or not len(coordinates):
        return coordinates, _by_line(_flat_steps(coordinates), starts), "in the units of the coordinates"
    unit = crs.axis_info[0].unit_conversion_factor
    if not crs.is_geographic:
        to_angles = crs.is_projected and pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
        if not (to_angles and _is_stretched(coordinates, unit, to_angles, crs)):
            flat = coordinates if unit == 1 else coordinates * unit
            return flat, _by_line(_flat_steps(flat), starts), f"in metres, in the projection {crs.name}"
        coordinates = np.stack(to_angles.transform(*coordinates.T), axis=1)
    flat, steps = _on_the_ellipsoid(coordinates, starts, crs)
    return flat, _by_line(steps, starts), "in metres, on the ellipsoid"


def _flat_steps(points: Array) -> Array:
    steps = np.diff(points, axis=0)
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", steps, steps)))


def _by_line(steps: Array, starts: Array) -> Array:
    """Sum the steps between consecutive points, but not those from one line to the next."""
    steps[starts[1:-1] - 1] = 0
    return np.add.reduceat(steps, starts[:-1]) if len(steps) else steps


def _radians_per_unit(crs: Any) -> float:
    return float(crs.geodetic_crs.axis_info[0].unit_conversion_factor)


def _is_stretched(coordinates: Array, unit: float, to_angles: Any, crs: Any) -> bool:
    x, y = coordinates[:: len(coordinates) // _PROBES + 1].T
    step, to_degrees = _PROBE_METRES / unit, np.degrees(_radians_per_unit(crs))
    here, *others = (
        np.array(to_angles.transform(*at)) * to_degrees for at in ((x, y), (x + step, y), (x, y + step))
    )
    metres = np.array([crs.get_geod().inv(*here, *there)[2] for there in others])
    return bool(np.isfinite(metres).all() and (np.abs(metres / _PROBE_METRES - 1) > _MOST_STRETCH).any())


def _on_the_ellipsoid(angles: Array, starts: Array, crs: Any) -> tuple[Array, Array]:
    """Return the points in a sinusoidal projection, and the true length of each step between them."""
    geod, (longitudes, latitudes) = crs.get_geod(), angles.T * _radians_per_unit(crs)
    if np.abs(latitudes).max() > np.pi / 2 + 1e-9:
        raise InputError(
            f"the coordinate system {crs.name} is in degrees, but the coordinates are not: say what they are "
            "in, as with lines.set_crs(..., allow_override=True)"
        )
    cosines = np.cos(latitudes)
    squeeze = 1 - geod.es * (1 - cosines * cosines)
    normal = geod.a / np.sqrt(squeeze)
    east, north = normal * cosines, normal * (1 - geod.es) / squeeze  # Metres for each radian.
    turned = longitudes - longitudes[0]
    turned -= 2 * np.pi * np.rint(turned / (2 * np.pi))
    across, along = np.diff(turned) * (east[1:] + east[:-1]), np.diff(latitudes) * (north[1:] + north[:-1])
    steps = np.sqrt(across**2 + along**2) / 2
    steps[starts[1:-1] - 1] = 0
    if len(long := np.flatnonzero(steps > _FLAT)):
        ends = longitudes[long], latitudes[long], longitudes[long + 1], latitudes[long + 1]
        steps[long] = geod.inv(*ends, radians=True)[2]
    return np.stack([turned * east, latitudes * north.mean()], axis=1), steps
