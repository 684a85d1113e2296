"""R = Phi(-z), with z = (log t - mu) / sigma. Rows: sigma, mu."""

import math

from simstudy_kernels.compiler import Matrix
from simstudy_kernels.math.elementary import log1mexp, where
from simstudy_kernels.math.normal import LOG_ROOT_TWO_PI, log_tail_part, tail_quantile


def cumulative_hazard(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            z = (log_times[j, lane] - logs[1, lane]) / parameters[0, lane]
            out[j, lane] = where(z > 0.0, 0.5 * z * z, 0.0) - log_tail_part(z)


def log_hazard(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            x = log_times[j, lane]
            z = (x - logs[1, lane]) / parameters[0, lane]
            out[j, lane] = where(z > 0.0, 0.0, -0.5 * z * z) - LOG_ROOT_TWO_PI - logs[0, lane] - x - log_tail_part(z)


def log_density(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            x = log_times[j, lane]
            z = (x - logs[1, lane]) / parameters[0, lane]
            out[j, lane] = -0.5 * z * z - LOG_ROOT_TWO_PI - logs[0, lane] - x


def inverse(parameters: Matrix, logs: Matrix, hazards: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            hazard = hazards[j, lane]
            late = hazard > math.log(2.0)
            w = tail_quantile(where(late, -hazard, log1mexp(hazard)))
            out[j, lane] = logs[1, lane] + parameters[0, lane] * where(late, w, -w)
