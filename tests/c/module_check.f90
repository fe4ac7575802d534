! Calls what the example does not. test_programs.py writes in.tjc and reads out.tjc.
program module_check
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64
  use trajcodec
  implicit none
  type(tjc_reader) :: reader
  type(tjc_writer) :: writer
  type(tjc_tape) :: tape
  type(tjc_mesh) :: mesh
  integer(int64), allocatable :: lengths(:)
  real(dp) :: vector(2, 9), p(9), t
  real :: grid(4, 3), single(9)
  integer :: k, first
  character(:), allocatable :: text
  real(dp), allocatable :: reals(:)

  if (tjc_open("in.tjc   ", reader, "none") /= TJC_ERROR_FIELD) error stop "unknown field"
  if (tjc_strerror(TJC_ERROR_FIELD) /= "there is no such field") error stop "message"
  if (tjc_open("in.tjc", reader, "vector") /= TJC_OK) error stop "open"
  if (tjc_reader_set_threads(reader, 2) /= TJC_OK) error stop "threads of the reader"
  if (tjc_field_count(reader) /= 2) error stop "field count"
  if (tjc_field_name(reader, 2)//tjc_field_name(reader, 3) /= "vector") error stop "field names"
  if (tjc_step_shape(reader, 2, lengths) /= TJC_ERROR_RANGE) error stop "step outside"
  if (tjc_step_shape(reader, 0, lengths) /= TJC_OK) error stop "shape"
  if (any(lengths /= shape(vector))) error stop "order of the axes"
  if (tjc_step_size(reader, 0) /= size(vector)) error stop "size"
  if (tjc_step_size(reader, 2) /= -TJC_ERROR_RANGE) error stop "size of a step outside"
  if (tjc_type(reader) /= TJC_F64) error stop "type"
  if (.not. tjc_complete(reader)) error stop "complete"
  if (tjc_read(reader, 1, p) /= TJC_ERROR_COUNT) error stop "small array"
  if (tjc_read(reader, 1, vector) + tjc_read_mesh(reader, 1, mesh) + tjc_time(reader, 1, t) /= TJC_OK) error stop "read"
  if (any(vector /= mesh%points) .or. t /= 10) error stop "points or time"
  if (size(mesh%types) /= 8 .or. any(mesh%types /= 5)) error stop "cell types"
  if (any(mesh%connectivity(mesh%offsets(2):mesh%offsets(3) - 1) /= [2, 3, 5])) error stop "cells"
  call tjc_close(reader)

  if (tjc_open("in.tjc", reader) /= TJC_OK) error stop "open the first field"
  if (tjc_read_at(reader, 5.0_dp, p) + tjc_read_at(reader, 5.0_dp, single) /= TJC_OK) error stop "interpolate"
  if (any(p /= vector(1, :) + 2 * vector(2, :) + 0.5) .or. any(single /= p)) error stop "interpolated values"
  call tjc_close(reader)

  grid = reshape([(k, k=1, 12)], shape(grid))
  if (tjc_create("in.tjc", writer) /= TJC_ERROR_EXISTS) error stop "existing file"
  if (tjc_create("out.tjc", writer) /= TJC_OK) error stop "create"
  if (tjc_add_field(writer, "odd", TJC_F32, [2, 3], 0.0_dp, fill_value=-9.0_dp) /= TJC_OK) error stop "add a field"
  if (tjc_writer_set_codec(writer, "auto") /= TJC_ERROR_CODEC) error stop "unknown codec"
  if (tjc_writer_set_codec(writer, "fast ", field="odd") /= TJC_OK) error stop "codec"
  if (tjc_writer_set_threads(writer, 0) /= TJC_ERROR_ARGUMENT) error stop "no threads"
  if (tjc_writer_set_threads(writer, 2) /= TJC_OK) error stop "threads"
  if (tjc_append(writer, 0.0_dp, grid(::2, :), "odd") /= TJC_OK) error stop "append a section"
  if (tjc_flush(writer) /= TJC_OK) error stop "flush"
  if (tjc_finish(writer) /= TJC_OK) error stop "finish"

  ! Two launches, of which the second goes back a step.
  do k = 0, 1
    call must(tjc_create("folder/mesh.tjc", writer, resume=.true., make_folder=.true.))
    call must(tjc_add_field(writer, "v", TJC_F64, shape(vector), 0.0_dp))
    call must(tjc_writer_set_rtol(writer, "v", 1e-6_dp))
    call must(tjc_writer_set_ptol(writer, "v", 1e-3_dp))
    call must(tjc_writer_keep_zeros(writer, "v"))
    call must(tjc_writer_set_axes(writer, "v", [character(5) :: "xy", "point"]))
    call must(tjc_writer_set_coordinates(writer, "xy", [0.0_dp, 90.0_dp]))
    call must(tjc_writer_set_time_units(writer, "days since 2000-01-01", calendar="noleap"))
    call must(tjc_writer_set_nodes(writer, 9, [9, 8, 7, 6, 5, 4, 3, 2, 1]))
    call must(tjc_writer_set_run(writer, "check"))
    if (tjc_writer_set_mesh(writer, tjc_mesh(mesh%points, mesh%types, mesh%offsets(2:), mesh%connectivity)) &
        /= TJC_ERROR_MESH) error stop "too few offsets"
    if (tjc_writer_set_mesh(writer, tjc_mesh(mesh%points, mesh%types, mesh%offsets, mesh%connectivity - 1)) &
        /= TJC_ERROR_MESH) error stop "nodes from 0"
    if (index(tjc_writer_error(writer), "from 1 in Fortran") == 0) error stop "message of the writer"
    call must(tjc_writer_set_mesh(writer, mesh))
    call must(tjc_resume(writer, first, most_steps=1))
    if (first /= k) error stop "steps to go on from"
    call must(tjc_append(writer, 2.0_dp * k, mesh%points))
    call must(tjc_append(writer, 2.0_dp * k + 1, -mesh%points))
    call must(tjc_set_attr(writer, "launches", k + 1))
    call must(tjc_set_attr(writer, "units", "m/s  ", field="v"))
    call must(tjc_set_attr(writer, "range", [0.5, 2.0], field="v"))
    call must(tjc_set_attr(writer, "dt", 0.1_dp))
    call must(tjc_set_attr(writer, "seeds", [huge(0_int64), 3_int64]))
    call must(tjc_finish(writer))
  end do
  call must(tjc_open("folder/mesh.tjc", reader))
  call must(tjc_attr(reader, "units", text, field="v"))
  call must(tjc_attr(reader, "range", reals, field="v"))
  call must(tjc_attr(reader, "dt", t))
  call must(tjc_attr(reader, "launches", k))
  call must(tjc_attr(reader, "seeds", lengths))
  if (text /= "m/s" .or. any(reals /= [0.5, 2.0]) .or. t /= 0.1_dp .or. k /= 2) error stop "attributes"
  if (any(lengths /= [huge(0_int64), 3_int64])) error stop "long integers"
  if (tjc_attr(reader, "dt", text) /= TJC_ERROR_ATTRIBUTE) error stop "a number as text"
  if (tjc_attr(reader, "none", k) /= TJC_ERROR_ATTRIBUTE) error stop "no such attribute"
  if (tjc_attr(reader, "range", t, "v") /= TJC_ERROR_COUNT) error stop "two numbers as one"
  if (tjc_attr_count(reader) /= 3) error stop "count of attributes"
  if (tjc_attr_name(reader, 2, "v")//tjc_attr_name(reader, 3, "v") /= "range") error stop "names of attributes"
  if (tjc_axis_name(reader, 1)//tjc_axis_name(reader, 2)//tjc_axis_name(reader, 3) /= "xypoint") error stop "axes"
  if (tjc_time_units(reader) /= "days since 2000-01-01") error stop "units of time"
  call tjc_close(reader)

  do k = 1, 3
    call must(tjc_create("boxes/"//achar(iachar("0") + k)//".tjc", writer, make_folder=.true.))
    call must(tjc_add_field(writer, "u", TJC_F32, [merge(0, 2, k == 3), 3], 0.0_dp))
    if (tjc_writer_set_box(writer, shape(grid), [0, 0]) /= TJC_ERROR_RANGE) error stop "a box from 0"
    call must(tjc_writer_set_box(writer, shape(grid), [2 * k - 1, 1]))
    call must(tjc_append(writer, 0.0_dp, grid(2 * k - 1:min(2 * k, 4), :)))
    call must(tjc_finish(writer))
  end do

  if (tjc_tape_create(TJC_F64, shape(vector), 1e-3_dp, tape) /= TJC_OK) error stop "tape"
  if (tjc_tape_set_codec(tape, "fast") /= TJC_OK) error stop "codec of the tape"
  if (tjc_tape_set_threads(tape, 2) /= TJC_OK) error stop "threads of the tape"
  if (tjc_tape_set_memory(tape, 2000_int64, ".") /= TJC_OK) error stop "memory of the tape"
  if (tjc_tape_clear_rtol(tape, 1e-5_dp) /= TJC_OK) error stop "rtol"
  do k = 0, 39
    if (tjc_tape_append(tape, k * mesh%points) /= TJC_OK) error stop "tape append"
  end do
  do k = tjc_tape_steps(tape) - 1, 0, -1
    if (tjc_tape_read(tape, k, vector) /= TJC_OK) error stop "tape read"
    if (any(abs(vector - k * mesh%points) > 1e-3_dp)) error stop "tape values"
  end do
  if (tjc_tape_steps(tape) /= 40) error stop "tape steps"
  if (tjc_tape_truncate(tape, 7) /= TJC_OK) error stop "truncate"
  if (tjc_tape_steps(tape) /= 7) error stop "steps after truncating"
  if (tjc_tape_peak_bytes(tape) <= 0) error stop "peak"
  if (tjc_tape_clear(tape, 0.0_dp) /= TJC_OK) error stop "clear"
  if (tjc_tape_set_atol(tape, 1.0_dp) /= TJC_OK) error stop "a new bound"
  if (tjc_tape_bytes(tape) /= 0) error stop "tape bytes"
  call tjc_tape_free(tape)
contains
  subroutine must(status)
    integer, intent(in) :: status
    if (status /= TJC_OK) error stop tjc_strerror(status)//": "//tjc_writer_error(writer)
  end subroutine
end program
