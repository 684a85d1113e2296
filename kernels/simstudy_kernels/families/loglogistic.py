"""H = log(1 + exp(z)), with z = shape * log(t / scale). Rows: shape, scale."""

from simstudy_kernels.compiler import Matrix
from simstudy_kernels.math.elementary import log1mexp, softplus


def cumulative_hazard(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[j, lane] = softplus(parameters[0, lane] * (log_times[j, lane] - logs[1, lane]))


def log_hazard(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            x = log_times[j, lane]
            out[j, lane] = logs[0, lane] - x - softplus(parameters[0, lane] * (logs[1, lane] - x))


def log_density(parameters: Matrix, logs: Matrix, log_times: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            x = log_times[j, lane]
            z = parameters[0, lane] * (x - logs[1, lane])
            out[j, lane] = logs[0, lane] - x - softplus(-z) - softplus(z)


def inverse(parameters: Matrix, logs: Matrix, hazards: Matrix, out: Matrix) -> None:
    for j in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[j, lane] = logs[1, lane] + (hazards[j, lane] + log1mexp(hazards[j, lane])) / parameters[0, lane]
