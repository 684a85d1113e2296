"""The hazard is baseline * exp(growth * t). Row 0 of the parameters is the baseline, and row 1 the growth."""

import simstudy
from simstudy.kernels import exp, expm1, log, log1p


def cumulative_hazard(parameters, log_parameters, log_times, out):
    for row in range(out.shape[0]):
        for lane in range(out.shape[1]):
            baseline, growth = parameters[0, lane], parameters[1, lane]
            out[row, lane] = baseline / growth * expm1(growth * exp(log_times[row, lane]))


def log_hazard(parameters, log_parameters, log_times, out):
    for row in range(out.shape[0]):
        for lane in range(out.shape[1]):
            out[row, lane] = log_parameters[0, lane] + parameters[1, lane] * exp(log_times[row, lane])


def inverse(parameters, log_parameters, hazards, out):
    for row in range(out.shape[0]):
        for lane in range(out.shape[1]):
            baseline, growth = parameters[0, lane], parameters[1, lane]
            out[row, lane] = log(log1p(hazards[row, lane] * growth / baseline) / growth)


family = simstudy.Family(["baseline", "growth"], cumulative_hazard, log_hazard, inverse=inverse)
