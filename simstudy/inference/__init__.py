"""What the estimators share: the likelihood, its maximum, and summaries of a posterior."""
