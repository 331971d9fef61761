"""Starting and joining an MPI job under mpiexec or srun."""
