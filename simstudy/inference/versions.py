"""The versions of what the estimators share. Raise one when a release changes its numbers."""

VERSIONS = {
    "likelihood": 1,  # and the coordinates
    "targets": 1,  # their values, links and predictive intervals
    "maximum": 1,  # the searches, and the tests of existence
    "posterior": 3,  # priors, modes, Bayes rules and intervals
}
