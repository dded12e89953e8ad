"""The operations of a program and their error bound, written once for any kind of real numbers.

Read in this order:

- ``reals``: the arithmetic that a back end supplies, and exp and sin on top of it;
- ``doubles``, ``expansions``, ``decimals``: that arithmetic in 16, in 31 to 75, and in any number
  of digits;
- ``c_reals``, ``python_reals``: that arithmetic as lines of C, and of Python;
- ``device_reals``: that arithmetic on arrays of JAX or PyTorch;
- ``numbers``: complex numbers, each with the magnitude that the error bound needs;
- ``operations``: what each instruction of a program computes;
- ``error_bound``: the bound on the error of a result, and its derivation;
- ``plan``: what is known before a program runs, such as the counts in that bound.
"""
