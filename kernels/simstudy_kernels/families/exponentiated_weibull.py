"""F = (1 - exp(-exp(z)))^power, with z = shape * log(t / scale). Rows: shape, power, scale.

-log F is the Weibull's times the power. So with flip(z) = log(-log(1 - exp(-exp(z)))), which turns
log(-log R) into log(-log F) and back, log H = flip(log power + flip(z)).
"""

from simstudy_kernels.compiler import Matrix, inlined, inner
from simstudy_kernels.math.elementary import exp, expm1, log, log1mexp, where
from simstudy_kernels.math.rows import BLOCK, room, row

_TAIL = 40.0  # past it, 1 - exp(-x) rounds to 1, and 1 - exp(-exp(-x)) to exp(-x)
_LOG_VAST = 100.0


@inlined
def _minus_log_complement(z: float) -> float:
    return where(z < -_TAIL, -z, -log1mexp(exp(z)))


@inner
def _flip(values: Matrix) -> None:
    for j in range(values.shape[0]):
        for lane in range(values.shape[1]):
            z = values[j, lane]
            values[j, lane] = where(z > 3.7, -exp(z), log(_minus_log_complement(z)))


@inner
def _flipped(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[j, lane] = parameters[0, lane] * (log_times[j, lane] - logs[2, lane])
    _flip(out)


def cumulative_hazard(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    _flipped(parameters, logs, log_times, out)
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[j, lane] = _minus_log_complement(out[j, lane] + logs[1, lane])


def log_hazard(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    """In two parts, each of which is replaced by its limit where its terms would cancel."""
    _flipped(parameters, logs, log_times, out)
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            x, flipped = log_times[j, lane], out[j, lane]
            z, y = parameters[0, lane] * (x - logs[2, lane]), flipped + logs[1, lane]
            weibull = where(z > 3.7, z, where(z < -_TAIL, 0.0, z + exp(flipped) - exp(z)) - flipped)
            minus_log_f = exp(y)
            raised = where(y < -_TAIL, 0.0, y - minus_log_f - log(-expm1(-minus_log_f)))
            out[j, lane] = logs[0, lane] - x + weibull + raised


def log_density(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    """Near the inverse Weibull limit -log F is power * exp(-H), so the Weibull's H takes on what is too vast in it.

    That holds only in the Weibull's right tail. Short of it the density is tiny, but a steep tilt can outweigh it.
    """
    power, rest, excess, hazard, log_cdf = room(), room(), room(), room(), room()
    for start in range(0, out.shape[1], BLOCK):
        count, shape, log_scale = min(BLOCK, out.shape[1] - start), row(parameters, 0, start), row(logs, 2, start)
        log_shape, log_power = row(logs, 0, start), row(logs, 1, start)
        for lane in range(count):
            excess[lane] = where(log_power[lane] > _LOG_VAST, log_power[lane] - _LOG_VAST, 0.0)
            power[lane], rest[lane] = exp(log_power[lane]), exp(log_power[lane] - excess[lane])
        for j in range(out.shape[0]):
            x, result = row(log_times, j, start), row(out, j, start)
            for lane in range(count):
                hazard[lane] = exp(shape[lane] * (x[lane] - log_scale[lane]))
            for lane in range(count):
                left = hazard[lane] - excess[lane]
                log_cdf[lane] = log1mexp(where(left > _TAIL, left, hazard[lane]))
            for lane in range(count):
                z = shape[lane] * (x[lane] - log_scale[lane])
                own = where(z < -_TAIL, z, log_cdf[lane])
                weibull = (z - own) + (log_power[lane] - hazard[lane])
                factor = where(hazard[lane] - excess[lane] > _TAIL, rest[lane], power[lane])
                result[lane] = log_shape[lane] - x[lane] + weibull + factor * own


def inverse(parameters: Matrix, logs: Matrix, hazards: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[j, lane] = log(hazards[j, lane])
    _flip(out)
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[j, lane] -= logs[1, lane]
    _flip(out)
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[j, lane] = logs[2, lane] + out[j, lane] / parameters[0, lane]
