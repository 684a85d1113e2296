"""The one likelihood: any family, under any scheme."""

import math

from simstudy_kernels.compiler import Matrix, Vector, inlined, inner
from simstudy_kernels.density.layout import EXPONENT, LARGEST, PRODUCT, SLOPE, SPARE, Data, Model, Work
from simstudy_kernels.math.elementary import (
    SMALLEST_NORMAL,
    exp,
    fma,
    log,
    log_probability,
    one_minus_exp,
    split,
    where,
)
from simstudy_kernels.pointers import call

_UNDERFLOW = 1e-290
_FLAT = 1e-8  # a slope under which the two ends' cumulative hazards would cancel
_CANCELLED = 1e-5  # of H(entry): a rise this small is better had from the hazard, to about its square
_MOST_FACTORS = 1000  # each is under 2, so their product cannot overflow


@inlined
def _add_group(model: Model, data: Data, work: Work, group: int, total: Vector) -> None:
    lanes, hazards, scratch = total.size, work.hazards, work.scratch
    first, last = data.stretches[group, 0], data.stretches[group, 1]
    call(model.cumulative_hazard, work.family_values, work.family_logs, data.log_times[first:last], hazards[first:last])
    if data.log_entries.shape[0]:
        _count_from_entries(model, data, work, first, last)
    for j in range(first, last):
        for lane in range(lanes):
            count = data.exposed[j, lane]
            total[lane] = fma(-count, where(count > 0.0, hazards[j, lane], 0.0), total[lane])

    first, offset = data.groups[group, 0], data.groups[group, 1]
    exact = data.groups[group + 1, 1] - offset
    if exact:
        times = data.log_times[first : first + exact]
        call(model.at_failures, work.family_values, work.family_logs, times, scratch[:exact])
        if data.log_entries.shape[0] and model.at_failures != model.log_hazard:
            call(model.log_hazard, work.family_values, work.family_logs, times, work.entry_hazards[:exact])
            for j in range(exact):  # a late unit's H counts from its entry, so it takes the hazard
                for lane in range(lanes):
                    late = data.log_entries[first + j, lane] > -math.inf
                    scratch[j, lane] = where(late, work.entry_hazards[j, lane], scratch[j, lane])
    for j in range(exact):
        for lane in range(lanes):
            count = data.exact[offset + j, lane]
            total[lane] = fma(count, where(count > 0.0, scratch[j, lane], 0.0), total[lane])

    if not data.competing:
        _add_intervals(model, data, work, data.groups[group, 2], data.groups[group + 1, 2], total)


@inner
def _count_from_entries(model: Model, data: Data, work: Work, first: int, last: int) -> None:
    """Take H(entry) from each H(t).

    As a family nears a Pareto law, both grow without bound and their difference does not. Where they would cancel,
    integrate the hazard between them, which is then as good as level.
    """
    values, logs, at_time, at_entry = work.family_values, work.family_logs, work.sums[PRODUCT:], work.sums[EXPONENT:]
    call(model.cumulative_hazard, values, logs, data.log_entries[first:last], work.entry_hazards[first:last])
    for j in range(first, last):
        time, entry, hazard, before = data.log_times[j], data.log_entries[j], work.hazards[j], work.entry_hazards[j]
        cancelled = 0
        for lane in range(time.size):
            watched = time[lane] > entry[lane]
            before[lane] = where(watched & (entry[lane] > -math.inf) & (hazard[lane] < math.inf), before[lane], 0.0)
            hazard[lane] = where(watched, hazard[lane] - before[lane], 0.0)
            cancelled += hazard[lane] < _CANCELLED * before[lane]
        if not cancelled:
            continue
        call(model.log_hazard, values, logs, data.log_times[j : j + 1], at_time[:1])
        call(model.log_hazard, values, logs, data.log_entries[j : j + 1], at_entry[:1])
        for lane in range(time.size):
            log_rise = at_time[0, lane] + at_entry[0, lane] + where(model.in_logs, time[lane] + entry[lane], 0.0)
            integral = (time[lane] - entry[lane]) * exp(0.5 * log_rise)
            hazard[lane] = where(hazard[lane] < _CANCELLED * before[lane], integral, hazard[lane])


@inlined
def _add_intervals(model: Model, data: Data, work: Work, begin: int, end: int, total: Vector) -> None:
    """log(1 - exp(H(lower) - H(upper))) holds in the far tail. The rest, -H(lower), comes with the exposed."""
    lanes, hazards, scratch, flat = total.size, work.hazards, work.scratch, 0
    if model.slope >= 0:
        for lane in range(lanes):
            flat += work.sums[SLOPE, lane] < _FLAT
    for i in range(begin, end):
        lower, upper, out = data.bounds[i, 0], hazards[data.bounds[i, 1]], scratch[i - begin]
        from_zero = lower < 0
        before, times = hazards[max(lower, 0)], data.log_times[max(lower, 0)]
        underflows = 0
        for lane in range(lanes):
            out[lane] = one_minus_exp(where(from_zero | (times[lane] == -math.inf), 0.0, before[lane]) - upper[lane])
            underflows += upper[lane] < _UNDERFLOW
        if underflows or (flat and not from_zero):
            _add_by_hazard(model, data, work, i, out, total)
    if data.single_units:
        _add_log_product(data.failed[begin:end], scratch, work.sums[PRODUCT], work.sums[EXPONENT], total)
        return
    for i in range(begin, end):
        for lane in range(lanes):
            count = data.failed[i, lane]
            total[lane] = fma(count, where(count > 0.0, log_probability(scratch[i - begin, lane]), 0.0), total[lane])


@inner
def _add_by_hazard(model: Model, data: Data, work: Work, i: int, chances: Vector, total: Vector) -> None:
    """For the lanes whose chance cannot be had from H, take it from the hazard.

    So far to the left that H underflows, log H is linear in `log_times`. At a slope near 0, H itself is.
    """
    lower, upper, sums = data.bounds[i, 0], data.bounds[i, 1], work.sums
    for lane in range(total.size):
        sums[SPARE, lane] = data.log_times[upper, lane] - (0.01 / sums[SLOPE, lane] if model.location >= 0 else 0.01)
    call(
        model.log_hazard,
        work.family_values,
        work.family_logs,
        data.log_times[upper : upper + 1],
        sums[PRODUCT : PRODUCT + 1],
    )
    call(model.log_hazard, work.family_values, work.family_logs, sums[SPARE : SPARE + 1], sums[EXPONENT : EXPONENT + 1])
    for lane in range(total.size):
        if data.failed[i, lane] == 0.0:
            continue
        x, start = data.log_times[upper, lane], data.log_times[lower, lane] if lower >= 0 else -math.inf
        late = data.log_entries.shape[0] > 0 and data.log_entries[upper, lane] > -math.inf  # then nothing has cancelled
        if model.slope >= 0 and sums[SLOPE, lane] < _FLAT and start > -math.inf and not late:
            total[lane] += data.failed[i, lane] * (sums[PRODUCT, lane] + x + math.log(x - start))
            chances[lane] = 1.0
        elif work.hazards[upper, lane] < _UNDERFLOW:
            logged = 1.0 if model.in_logs else 0.0
            power = logged + (sums[PRODUCT, lane] - sums[EXPONENT, lane]) / (x - sums[SPARE, lane])
            inside = -math.expm1(power * (start - x))
            total[lane] += data.failed[i, lane] * (sums[PRODUCT, lane] + logged * x + math.log(inside / power))
            chances[lane] = 1.0


@inner
def _add_log_product(counts: Matrix, chances: Matrix, product: Vector, exponent: Vector, total: Vector) -> None:
    """With counts of 0 or 1, one log serves many rows: multiply the mantissas, and add the exponents."""
    for start in range(0, counts.shape[0], _MOST_FACTORS):
        for lane in range(total.size):
            product[lane], exponent[lane] = 1.0, 0.0
        for i in range(start, min(start + _MOST_FACTORS, counts.shape[0])):
            for lane in range(total.size):
                chance = where(counts[i, lane] > 0.0, chances[i, lane], 1.0)
                mantissa, power = split(chance)
                product[lane] *= where(chance >= SMALLEST_NORMAL, mantissa, 0.0)
                exponent[lane] += power
        for lane in range(total.size):
            total[lane] += fma(exponent[lane], math.log(2.0), log(product[lane]))


@inner
def _pool_causes(data: Data, work: Work, location: Vector, total: Vector) -> None:
    """Competing Weibull causes act as one with the sum of their rates, and share its failures as the rates do."""
    lanes, slope, shares = total.size, work.sums[SLOPE], work.scratch[0]
    for lane in range(lanes):
        shares[lane] = 0.0
    for cause in range(work.locations.shape[0]):
        for lane in range(lanes):
            location[lane] = where(
                work.locations[cause, lane] < location[lane], work.locations[cause, lane], location[lane]
            )
    for cause in range(work.locations.shape[0]):
        for lane in range(lanes):
            shares[lane] += exp(slope[lane] * (location[lane] - work.locations[cause, lane]))
    for lane in range(lanes):
        location[lane] -= log(shares[lane]) / slope[lane]
    for cause in range(work.locations.shape[0]):
        for lane in range(lanes):
            total[lane] += data.by_cause[cause, lane] * slope[lane] * (location[lane] - work.locations[cause, lane])


@inlined
def _hand_to_family(model: Model, work: Work, cause: int, to_limits: bool, total: Vector) -> None:
    for place in range(model.ranges.shape[0]):
        row, low, high = model.family_rows[cause, place], model.ranges[place, 0], model.ranges[place, 1]
        source = work.locations[cause] if place == model.location else work.logs[row]
        for lane in range(total.size):
            work.family_logs[place, lane] = source[lane]
        if place != model.location:
            # A search for the likelihood's own maximum must not mistake a held value for a real one.
            least = 2.0 / LARGEST if low == 0.0 and not to_limits else low
            most = high if to_limits else min(high, 0.5 * LARGEST)
            for lane in range(total.size):
                work.family_values[place, lane] = value = work.values[row, lane]
                total[lane] = where((least <= value) & (value <= most), total[lane], -math.inf)
    if model.stretched >= 0:
        for lane in range(total.size):
            work.family_logs[model.stretched, lane] *= model.form_sign / work.family_values[model.stretching, lane]


@inlined
def add_log_likelihood(model: Model, data: Data, work: Work, to_limits: bool, total: Vector) -> None:
    for group in range(data.groups.shape[0] - 1):
        _hand_to_family(model, work, group, to_limits, total)
        if data.by_cause.shape[0]:
            _pool_causes(data, work, work.family_logs[model.location], total)
        _add_group(model, data, work, group, total)
    if model.competing_intervals:
        call(model.competing_intervals, data, work, total)
