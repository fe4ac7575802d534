"""Small inputs that several tests write."""

import netCDF4
import numpy as np


def write_netcdf(path, variables, unlimited=None, format="NETCDF4", **attrs):
    """`variables` maps a name to its axes, its values as stored, and optionally its attributes."""
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.setncatts(attrs)
        for name, (dims, values, *rest) in variables.items():
            values, own = np.asarray(values), dict(*rest)
            for dim, length in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, None if dim == unlimited else length)
            kind = str if values.dtype.kind == "O" else values.dtype
            variable = file.createVariable(name, kind, dims.split(), fill_value=own.pop("_FillValue", None))
            variable.set_auto_maskandscale(False)
            variable.setncatts(own)
            variable[...] = values


def from_netcdf(path, name, decoded=True):
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(decoded)
        return file[name][...]


def write_pvd(path, steps):
    """`steps` has a time and a data set for each file."""
    lines = []
    for k, (time, data) in enumerate(steps):
        data.save(name := f"step{k}.vtu")
        lines.append(f'<DataSet timestep="{time}" file="{name}"/>')
    with open(path, "w") as file:
        file.write(f'<VTKFile type="Collection"><Collection>{"".join(lines)}</Collection></VTKFile>')


def from_paraview(path, step):
    import pyvista as pv

    reader = pv.get_reader(path)
    reader.set_active_time_point(step % reader.number_time_points)
    data = reader.read()
    return data[0] if isinstance(data, pv.MultiBlock) else data
