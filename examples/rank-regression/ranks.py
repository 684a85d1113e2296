import numpy as np


def regress(data):
    """The least-squares line through a Weibull plot of complete data, at Benard's median ranks."""
    log_times = np.log(np.sort(np.repeat(data.lower, data.count)))
    n = len(log_times)
    failed_share = (np.arange(1, n + 1) - 0.3) / (n + 0.4)
    slope, intercept = np.polyfit(np.log(-np.log1p(-failed_share)), log_times, 1)
    return {"shape": 1 / slope, "scale": np.exp(intercept)}
