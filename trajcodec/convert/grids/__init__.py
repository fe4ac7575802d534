"""The points and cells on which values lie, in the terms of VTK."""
