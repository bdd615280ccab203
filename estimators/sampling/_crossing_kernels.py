"""The rate at which paths of constant acceleration enter the zone, and its integral.

At each moment position and velocity are jointly Gaussian. The rate at a point of the zone's
surface is the density there times the mean inward speed (Rice's formula). A table of cells, in
time and over the surface, holds the rate roughly. Points drawn from that table then integrate it.

A table row is kind, start and length in time, start and length in angle, and weight.
"""

import math

import numpy as np

from estimators.jit import Floats, call_response, kernel

_SIDE, _TOP, _BOTTOM, _START = range(4)
_KIND, _T, _DT, _ANGLE, _DANGLE, WEIGHT = range(6)
_MAX_ROWS, _MAX_CELLS, _MAX_ANGLES = 10_000, 2000, 4096
# Keeps the position's covariance invertible.
_LEAST_VARIANCE_M2 = 1e-12
_FAR_SIGMAS = 9.0
# Points whose density is this many powers of e under the best at that moment are left out.
_NEGLIGIBLE_LOG = 10.0
# The cells left out may hold this share of the total.
_LEFT_OUT_SHARE = 2e-3
# A cell in time is halved until `_pace` allows the rate no more change than this. One whose bound
# is a small share of the total matters little, and may be coarser.
_FINE_CHANGE, _COARSE_CHANGE, _COARSE_SHARE = 2.2, 9.0, 0.2
_ROOT_2, _ROOT_TAU = math.sqrt(2.0), math.sqrt(math.tau)


@kernel
def polynomials(mean: Floats, root: Floats) -> Floats:
    """Mean and covariance of (position, velocity) as polynomials in time: [6, 6 + mean, power]."""
    loadings = np.zeros((6, 3, 10))
    for axis in range(3):
        for order in range(3):
            for column in range(10):
                value = root[3 * axis + order, column] if column < 9 else mean[3 * axis + order]
                loadings[axis, order, column] = 0.5 * value if order == 2 else value
                if order > 0:
                    loadings[3 + axis, order - 1, column] = value
    terms = np.zeros((6, 7, 5))
    for row in range(6):
        for power in range(3):
            terms[row, 6, power] = loadings[row, power, 9]
            for other in range(6):
                for more in range(3):
                    for column in range(9):
                        product = loadings[row, power, column] * loadings[other, more, column]
                        terms[row, other, power + more] += product
    for axis in range(3):
        terms[axis, axis, 0] += _LEAST_VARIANCE_M2
    return terms


@kernel
def _moments(terms: Floats, t: float, m: Floats) -> None:
    """m[:6, :6] is the covariance, m[:6, 6] the mean, and m[6:, :3] the position's precision."""
    for row in range(6):
        for column in range(row, 7):
            value = terms[row, column, 4]
            for power in range(3, -1, -1):
                value = terms[row, column, power] + t * value
            m[row, column] = value
            if column < 6:
                m[column, row] = value
    for row in range(3):
        for column in range(3):
            r1, r2, c1, c2 = (row + 1) % 3, (row + 2) % 3, (column + 1) % 3, (column + 2) % 3
            m[6 + row, column] = m[r1, c1] * m[r2, c2] - m[r1, c2] * m[r2, c1]
    scale = 1.0 / (m[0, 0] * m[6, 0] + m[0, 1] * m[6, 1] + m[0, 2] * m[6, 2])
    for row in range(3):
        for column in range(3):
            m[6 + row, column] *= scale


@kernel
def _below(z: float) -> float:
    return 0.5 * math.erfc(-z / _ROOT_2)


@kernel
def _within(mean: float, variance: float, limit: float, share: float) -> tuple[float, float]:
    """The chance that a normal lies within ±limit, and that quantile of it if it does."""
    sigma = math.sqrt(max(variance, _LEAST_VARIANCE_M2))
    low, high = (-limit - abs(mean)) / sigma, (limit - abs(mean)) / sigma
    base = _below(low) if low > high - 12.0 else 0.0
    mass = _below(high) - base
    # A rational first guess at the quantile, then Halley's method.
    chance = min(max(base + share * mass, 1e-300), 1 - 1e-15)
    tail = min(chance, 1 - chance)
    r = math.sqrt(-2 * math.log(tail))
    z = (2.30753 + 0.27061 * r) / (1 + r * (0.99229 + 0.04481 * r)) - r
    if share != 0.5:  # The table asks for medians, and the guess is good enough for it.
        error = (_below(z) - tail) * _ROOT_TAU * math.exp(min(0.5 * z * z, 700.0))
        z -= error / (1 + 0.5 * z * error)
    z = min(max(z if chance < 0.5 else -z, low), high)
    return mass, math.copysign(1.0, mean) * (abs(mean) + sigma * z)


@kernel
def _on_disc(m: Floats, radius: float, first: float, second: float, s: Floats) -> float:
    """The chance of being over the disc at height s[2]. Puts a point of it into s[:2]."""
    x, y = (
        m[0, 6] + m[0, 2] / m[2, 2] * (s[2] - m[2, 6]),
        m[1, 6] + m[1, 2] / m[2, 2] * (s[2] - m[2, 6]),
    )
    xx, yy = m[0, 0] - m[0, 2] ** 2 / m[2, 2], m[1, 1] - m[1, 2] ** 2 / m[2, 2]
    xy = m[0, 1] - m[0, 2] * m[1, 2] / m[2, 2]
    far = math.sqrt(x * x + y * y)
    c, n = (x / far, y / far) if far > 0 else (1.0, 0.0)
    outward = max(c * c * xx + 2 * c * n * xy + n * n * yy, _LEAST_VARIANCE_M2)
    shared = c * n * (yy - xx) + (c * c - n * n) * xy
    mass, along = _within(far, outward, radius, first)
    chord = math.sqrt(max(radius * radius - along * along, 0.0))
    rest = xx + yy - outward - shared * shared / outward
    more, across = _within(shared / outward * (along - far), rest, chord, second)
    s[0], s[1] = c * along - n * across, n * along + c * across
    return mass * more


@kernel
def _flat_exponent(m: Floats, x: float, y: float) -> float:
    dx, dy = x - m[0, 6], y - m[1, 6]
    spread = m[1, 1] * dx * dx - 2 * m[0, 1] * dx * dy + m[0, 0] * dy * dy
    return float(0.5 * spread / (m[0, 0] * m[1, 1] - m[0, 1] ** 2))


@kernel
def _on_side(m: Floats, radius: float, outward: complex, s: Floats) -> tuple[float, float]:
    """Fill all of s but its height. Return the density in angle, and the mean height there."""
    s[3], s[4], s[5] = -outward.real, -outward.imag, 0.0
    s[0], s[1] = radius * outward.real, radius * outward.imag
    up = m[2, 6] - (m[8, 0] * (s[0] - m[0, 6]) + m[8, 1] * (s[1] - m[1, 6])) / m[8, 2]
    area = math.tau * math.sqrt(m[0, 0] * m[1, 1] - m[0, 1] ** 2)
    return radius * math.exp(-_flat_exponent(m, s[0], s[1])) / area, up


@kernel
def _point(
    m: Floats, kind: int, radius: float, lid: float, a: float, b: float, c: float, s: Floats
) -> float:
    """A point s[:3] with its inward normal s[3:], and its weight. On the side, `a` is the angle."""
    s[3] = s[4] = s[5] = 0.0
    if kind == _START:
        mass, s[2] = _within(m[2, 6], m[2, 2], lid, a)
        return mass * _on_disc(m, radius, b, c, s)
    if kind != _SIDE:
        s[5] = -1.0 if kind == _TOP else 1.0
        s[2] = -s[5] * lid
        density = math.exp(-0.5 * (s[2] - m[2, 6]) ** 2 / m[2, 2]) / math.sqrt(math.tau * m[2, 2])
        return density * _on_disc(m, radius, b, c, s) if density > 0 else 0.0
    density, up = _on_side(m, radius, complex(math.cos(a), math.sin(a)), s)
    mass, s[2] = (1.0, up) if lid == math.inf else _within(up, 1.0 / m[8, 2], lid, b)
    return density * mass


@kernel
def _inward_speed(m: Floats, s: Floats) -> float:
    """The mean of the inward speed where that is positive, for a path at the point."""
    mean = variance = 0.0
    links = (
        s[3] * m[3, 0] + s[4] * m[4, 0] + s[5] * m[5, 0],
        s[3] * m[3, 1] + s[4] * m[4, 1] + s[5] * m[5, 1],
        s[3] * m[3, 2] + s[4] * m[4, 2] + s[5] * m[5, 2],
    )
    for row in range(3):
        mean += s[3 + row] * m[3 + row, 6]
        for column in range(3):
            gain = links[row] * m[6 + row, column]
            mean += gain * (s[column] - m[column, 6])
            variance += s[3 + row] * s[3 + column] * m[3 + row, 3 + column] - gain * links[column]
    sigma = math.sqrt(max(variance, 1e-18))
    return max(
        sigma * math.exp(-0.5 * (mean / sigma) ** 2) / _ROOT_TAU + mean * _below(mean / sigma), 0.0
    )


@kernel
def _pace(m: Floats, radius: float, lid: float, dt: float, margin: float) -> tuple[float, int]:
    """The powers of e by which the rate may change in a second, and the angles the side needs."""
    middle, half = 0.5 * (m[0, 0] + m[1, 1]), math.hypot(0.5 * (m[0, 0] - m[1, 1]), m[0, 1])
    least, most = math.sqrt(max(middle - half, _LEAST_VARIANCE_M2)), math.sqrt(middle + half)
    far, speed = math.hypot(m[0, 6], m[1, 6]), math.hypot(m[3, 6], m[4, 6])
    pace, angles = 0.0, 0
    if far + _FAR_SIGMAS * (most + dt * math.sqrt(m[3, 3] + m[4, 4])) + speed * dt > radius:
        growth = abs(m[0, 3]) / m[0, 0] + abs(m[1, 4]) / m[1, 1]
        pace += speed / least + 0.5 * (1 + margin) * growth
        angles = int(min(8 * math.sqrt(radius * max(far, radius)) / least + 10, 1e6))
    spread = _FAR_SIGMAS * (math.sqrt(m[2, 2]) + dt * math.sqrt(m[5, 5]))
    if abs(m[2, 6]) + spread + abs(m[5, 6]) * dt > lid:
        pace += abs(m[5, 6]) / math.sqrt(m[2, 2]) + (1 + margin) * abs(m[2, 5]) / m[2, 2]
    return pace * (1 + 0.4 * margin), angles


@kernel
def _margin(
    terms: Floats, m: Floats, radius: float, lid: float, t: float, dt: float, end: Floats
) -> float:
    """Standard deviations by which a cell's paths stay clear, by their hull, as in screening."""
    far = math.hypot(m[0, 6], m[1, 6])
    c, n = (m[0, 6] / far, m[1, 6] / far) if far > 0 else (1.0, 0.0)
    # The planes touch the side, a lid, and the rim between them.
    outward = max(far - radius, 0.0) * m[2, 2]
    upward = max(abs(m[2, 6]) - lid, 0.0) * (c * c * m[0, 0] + n * (2 * c * m[0, 1] + n * m[1, 1]))
    shares = (1.0, 0.0, outward / (outward + upward) if outward > 0 else 0.0)
    planes = 1 if lid == math.inf else 3 if 0 < shares[2] < 1 else 2
    side = top = rim = math.inf
    for point in range(3):
        if point != 1:
            _moments(terms, t + 0.5 * point * dt, end)
        # The middle point of the hull is where the starting velocity leads in half the time.
        h = 0.5 * dt if point == 1 else 0.0
        for plane in range(planes):
            level = shares[plane]
            w = (level * c, level * n, math.copysign(1.0 - level, m[2, 6]))
            along, variance = -level * radius - ((1.0 - level) * lid if plane else 0.0), 0.0
            for i in range(3):
                along += w[i] * (end[i, 6] + h * end[3 + i, 6])
                for j in range(3):
                    variance += (
                        w[i] * w[j] * (end[i, j] + h * (2 * end[i, 3 + j] + h * end[3 + i, 3 + j]))
                    )
            margin = along / math.sqrt(max(variance, _LEAST_VARIANCE_M2))
            side = min(side, margin) if plane == 0 else side
            top = min(top, margin) if plane == 1 else top
            rim = min(rim, margin) if plane == 2 else rim
    return max(side, top if planes > 1 else side, rim if planes > 2 else side)


@kernel
def _cell(
    terms: Floats, radius: float, lid: float, t: float, dt: float, m: Floats, end: Floats
) -> tuple[float, float, float, float]:
    """A bound on the chance of an entry in a span of time, its margin, and the span."""
    _moments(terms, t + 0.5 * dt, m)
    margin = max(_margin(terms, m, radius, lid, t, dt, end), 0.0)
    return 3 * _below(-margin), margin, t, dt


@kernel
def tabulate(
    terms: Floats, radius: float, lid: float, horizon: float, floor: float
) -> tuple[Floats, float]:
    """The table, and a bound on the chance in the cells left out: infinite if it would not fit.

    The likeliest cells come first, until the rest hardly count or the whole is under `floor`.
    """
    table, rows, total = np.empty((_MAX_ROWS, 6)), 0, 0.0
    m, end, s, exponents = np.empty((9, 7)), np.empty((9, 7)), np.empty(6), np.empty(_MAX_ANGLES)
    cells, visited = [_cell(terms, radius, lid, 0.0, dt, m, end) for dt in (horizon, 0.0)], 0
    while True:
        left_out, likeliest = 0.0, 0
        for index in range(len(cells)):
            left_out += cells[index][0]
            likeliest = index if cells[index][0] > cells[likeliest][0] else likeliest
        if not (left_out > _LEFT_OUT_SHARE * total and left_out + total > floor):
            return table[:rows], left_out
        chance, margin, t, dt = cells.pop(likeliest)
        _moments(terms, t + 0.5 * dt, m)
        pace, angles = _pace(m, radius, lid, dt, margin)
        visited += 1
        change = _COARSE_CHANGE if chance < _COARSE_SHARE * total else _FINE_CHANGE
        if visited <= _MAX_CELLS and (pace * dt > change or dt > horizon / 4):
            for start in (t, t + 0.5 * dt):
                cells.append(_cell(terms, radius, lid, start, 0.5 * dt, m, end))
            continue
        angles = angles if dt > 0 else 0
        if visited > _MAX_CELLS or angles > _MAX_ANGLES or rows + angles + 2 > _MAX_ROWS:
            return table[:0], math.inf
        best, step = math.inf, math.tau / max(angles, 1)
        turn, place = complex(math.cos(step), math.sin(step)), complex(radius, 0.0)
        for index in range(angles):
            exponents[index] = _flat_exponent(m, place.real, place.imag)
            best, place = min(best, exponents[index]), place * turn
        outward, last_up, mass, height = turn.conjugate(), math.nan, 1.0, 0.0
        for index in range(angles + 3):
            kind, outward = max(index - angles + 1, _SIDE), outward * turn
            if kind == _SIDE:
                if exponents[index] > best + _NEGLIGIBLE_LOG:
                    continue
                weight, up = _on_side(m, radius, outward, s)
                # Where height is independent of place, as it mostly is, once serves all angles.
                if up != last_up and lid < math.inf:
                    (mass, height), last_up = _within(up, 1.0 / m[8, 2], lid, 0.5), up
                weight, s[2] = weight * mass, height if lid < math.inf else up
                # Where paths graze the side, the middle of a cell says too little for its edges.
                grazing = 0.05 * step * math.sqrt(m[3, 6] ** 2 + m[4, 6] ** 2)
                weight *= (_inward_speed(m, s) + grazing) * dt * step
            elif (kind == _START) != (dt == 0) or (kind != _START and lid == math.inf):
                continue
            else:
                weight = 0.0
                for a, b in ((0.25, 0.75), (0.75, 0.25)):
                    part = _point(m, kind, radius, lid, b, a, b, s) / 2
                    weight += part if kind == _START else part * _inward_speed(m, s) * dt
            table[rows, _KIND], table[rows, _T], table[rows, _DT] = kind, t, dt
            table[rows, _ANGLE], table[rows, _DANGLE] = (index - 0.5) * step, step
            table[rows, WEIGHT] = weight
            rows, total = rows + 1, total + weight


@kernel
def _path_through(root: Floats, m: Floats, t: float, s: Floats, normals: Floats) -> float:
    """Move normals so that their path is at the point at t. Return its inward speed there."""
    gaps, speed = np.empty(3), 0.0
    for axis in range(3):
        gaps[axis] = s[axis] - m[axis, 6]
        for column in range(9):
            r = root[3 * axis :, column]
            gaps[axis] -= (r[0] + t * (r[1] + 0.5 * t * r[2])) * normals[column]
    for axis in range(3):
        pull = m[6 + axis, 0] * gaps[0] + m[6 + axis, 1] * gaps[1] + m[6 + axis, 2] * gaps[2]
        for column in range(9):
            r = root[3 * axis :, column]
            normals[column] += (r[0] + t * (r[1] + 0.5 * t * r[2])) * pull
    for axis in range(3):
        velocity = m[3 + axis, 6]
        for column in range(9):
            velocity += (root[3 * axis + 1, column] + t * root[3 * axis + 2, column]) * normals[
                column
            ]
        speed += s[3 + axis] * velocity
    return speed


@kernel
def integrate(
    terms: Floats,
    radius: float,
    lid: float,
    table: Floats,
    uniforms: Floats,
    normals: Floats,
    root: Floats,
    address: int,
    parameters: Floats,
    horizons: slice,
) -> Floats:
    """One estimate of the mean number of entries for each row of `uniforms[sample, 5]`.

    Their first column must rise. With `normals[sample, 9]`, a path is drawn through each point,
    and taken off if it has been in the zone before, so that only first entries count. That is
    asked of the encounter's response, with `parameters[horizons]` set to just before the entry.
    """
    total = table[:, WEIGHT].sum()
    # Every cell keeps some chance, in case its rough weight is far too low.
    spare = 0.02 * total / len(table) + 1e-300
    total += spare * len(table)
    values, m, s = np.empty(len(uniforms)), np.empty((9, 7)), np.empty(6)
    response, row, reached = np.empty(1), 0, table[0, WEIGHT] + spare
    for sample in range(len(uniforms)):
        u = uniforms[sample]
        while u[0] * total > reached and row < len(table) - 1:
            row += 1
            reached += table[row, WEIGHT] + spare
        cell = table[row]
        kind, t = int(cell[_KIND]), cell[_T] + u[1] * cell[_DT]
        _moments(terms, t, m)
        first = cell[_ANGLE] + u[2] * cell[_DANGLE] if kind == _SIDE else u[4]
        weight = _point(m, kind, radius, lid, first, u[3], u[2], s) * total / (cell[WEIGHT] + spare)
        if kind != _START and weight > 0:
            speed = _inward_speed(m, s)
            if len(normals):
                inward = _path_through(root, m, t, s, normals[sample])
                parameters[horizons] = max(t - 1e-3 * cell[_DT], 0.0)
                call_response(address, parameters, normals[sample].astype(np.float32), 1, response)
                speed -= max(inward, 0.0) * (response[0] <= 0)
            weight *= speed * cell[_DT] * (cell[_DANGLE] if kind == _SIDE else 1.0)
        values[sample] = weight
    return values
