"""Runs a study: plans the missing blocks, hands them to workers, and stores what comes back."""
