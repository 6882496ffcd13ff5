"""The tuned path: a model's kernels as tapes, run by one small C runtime on a vector of like units at a time.

A C compiler would take a minute over a large grid, whose units come in a hundred shapes. The runtime is compiled once,
for all models, and turns a tape into machine code in a fraction of a millisecond.
"""
