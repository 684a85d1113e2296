"""The names that specs and results reserve."""

TOP_ONLY = ("name", "description", "seed", "replications", "level", "targets", "null", "keep")
"""Keys that fall into a table by mistake when they are added at the end of a spec."""

RESULT_COLUMNS = (
    *("cell", "method", "rule", "target", "replication", "truth", "estimate", "sd", "risk", "lower", "upper"),
    *("area", "covered", "p_value", "ess", "acceptance", "status", "message"),
    *("measure", "value", "mcse", "replications", "failed", "dominated", "against", "against_rule"),
    *("far_tail_estimates", "unverified_bounds", "repeated_data_sets"),
)
