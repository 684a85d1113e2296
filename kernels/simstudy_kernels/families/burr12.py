"""H = power * log(1 + exp(z)), with z = shape * log(t / scale). Rows: shape, power, scale."""

import math

from simstudy_kernels.compiler import Matrix, inlined
from simstudy_kernels.math.elementary import log1mexp, softplus, where

_LOG_VAST = 100.0
_VAST = math.exp(_LOG_VAST)


@inlined
def _split(power: float, log_power: float) -> tuple[float, float]:
    """Near the Weibull limit H is power * exp(z), so z can take on what is too vast in the power to hold."""
    vast = log_power > _LOG_VAST
    return where(vast, _VAST, power), where(vast, log_power - _LOG_VAST, 0.0)


def cumulative_hazard(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            power, excess = _split(parameters[1, lane], logs[1, lane])
            out[j, lane] = power * softplus(parameters[0, lane] * (log_times[j, lane] - logs[2, lane]) + excess)


def log_hazard(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            x = log_times[j, lane]
            out[j, lane] = logs[0, lane] + logs[1, lane] - x - softplus(parameters[0, lane] * (logs[2, lane] - x))


def log_density(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            power, excess = _split(parameters[1, lane], logs[1, lane])
            x = log_times[j, lane]
            z = parameters[0, lane] * (x - logs[2, lane]) + excess
            out[j, lane] = logs[0, lane] + (logs[1, lane] - excess) - x - softplus(-z) - power * softplus(z)


def inverse(parameters: Matrix, logs: Matrix, hazards: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            power, excess = _split(parameters[1, lane], logs[1, lane])
            share = hazards[j, lane] / power
            out[j, lane] = logs[2, lane] + (share + log1mexp(share) - excess) / parameters[0, lane]
