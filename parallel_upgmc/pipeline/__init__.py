"""The way from a caller's arguments to Z, the same for the library, the command and MPI.

1. ``check`` the arguments, and ``choose`` the algorithm from the input alone.
2. ``plan`` the processes, the slots and the memory.
3. ``scan`` every value, and convert it to what the stores work on.
4. ``compile`` the algorithm, by running its ``exercises``, unless NumPy alone will do.
5. ``run`` the job: on this machine, in one short call (``run_small``), or on ranks (``run_mpi``).
6. ``assemble`` the merges into SciPy's matrix.
"""
