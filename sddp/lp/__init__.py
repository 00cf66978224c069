"""One linear program kept alive in HiGHS: its cuts, its basis, its retries and its diagnosis."""
