"""Running an operation on a stack of maps: in memory, or as a dask graph.

A *stack* has any number of dimensions, such as time and level, and a map for each index. Inputs
and outputs are ``(*dims, *stack, *stored points)``, where ``dims`` are those that the operation
declares. A parameter is ``(*stack)`` or ``(*stack, *stored points)``, with length 1 along any
dimension of the stack on which it does not vary.
"""
