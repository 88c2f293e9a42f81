"""Kernels that plan over time: the servers' timelines, the band, and where each subtask goes."""
