"""Solving a loop whose signals mostly begin and end within single components, the parties, without sending those.

An area of a grid with its own generators is one: it feeds thousands of voltages back to itself, and tells the others
a few. For a step, each party predicts and iterates on its own share of the loop's signals. The master holds the rest,
and decides for all when they agree and how the last passes are mixed. So a pass is still one pass over the whole loop,
and takes one round trip.
"""
