"""Where a job runs: in which live LP, and on which thread or machine."""
