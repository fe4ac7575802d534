"""Converting what solvers write, and back. Readers make a `Source`, and writers store one."""
