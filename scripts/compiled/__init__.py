"""The hot programs, as XLA compiles them for a GPU. `scripts/accelerator` runs this package.

An area is a module here with a function `programs()` that yields `program.Program`s.
"""
