! trajcodec for Fortran 2018. The calls are those of trajcodec.h, which describes them; each returns its status.
!
! An array u(nx, ny) is stored as it lies in memory, so C and Python see a step of shape (ny, nx). Shapes given to and
! by this module are in Fortran's order. Steps count from 0, as in the file; nodes, axes and indices from 1.
module trajcodec
  use, intrinsic :: iso_c_binding
  implicit none
  private

  integer, parameter, public :: TJC_OK = 0, TJC_ERROR_ARGUMENT = 1, TJC_ERROR_MEMORY = 2, TJC_ERROR_FORMAT = 3, &
    TJC_ERROR_CODEC = 4, TJC_ERROR_VERSION = 5, TJC_ERROR_SYSTEM = 6, TJC_ERROR_EXISTS = 7, TJC_ERROR_BUSY = 8, &
    TJC_ERROR_FIELD = 9, TJC_ERROR_RANGE = 10, TJC_ERROR_COUNT = 11, TJC_ERROR_MESH = 12, &
    TJC_ERROR_ATTRIBUTE = 13, TJC_ERROR_MISMATCH = 14
  integer, parameter, public :: TJC_F64 = 0, TJC_F32 = 1, TJC_F16 = 2, TJC_I8 = 3, TJC_I16 = 4, TJC_I32 = 5, &
    TJC_I64 = 6, TJC_U8 = 7, TJC_U16 = 8, TJC_U32 = 9, TJC_U64 = 10, TJC_BOOL = 11, TJC_C128 = 12, TJC_C64 = 13
  integer, parameter :: MAX_AXES = 32

  type, public :: tjc_reader
    type(c_ptr), private :: handle = c_null_ptr
  end type

  type, public :: tjc_writer
    type(c_ptr), private :: handle = c_null_ptr
  end type

  type, public :: tjc_tape
    type(c_ptr), private :: handle = c_null_ptr
  end type

  ! Cell c has the VTK type types(c) and the nodes connectivity(offsets(c) : offsets(c + 1) - 1), counted from 1.
  ! A polyhedron (type 42) is a list of faces, which is left as VTK has it: its nodes count from 0.
  type, public :: tjc_mesh
    real(c_double), allocatable :: points(:, :) ! (dimension, nodes)
    integer, allocatable :: types(:)
    integer(c_int64_t), allocatable :: offsets(:), connectivity(:)
  end type

  type, bind(c) :: mesh_view
    integer(c_int64_t) :: number, nodes, dimension, cells
    type(c_ptr) :: points, types, offsets, connectivity
  end type

  public :: tjc_strerror, tjc_open, tjc_close, tjc_field_count, tjc_field_name, tjc_complete, tjc_steps, tjc_type, &
    tjc_step_shape, tjc_step_size, tjc_read, tjc_time, tjc_read_at, tjc_read_mesh, &
    tjc_create, tjc_add_field, tjc_append, tjc_flush, tjc_finish, &
    tjc_tape_create, tjc_tape_append, tjc_tape_read, tjc_tape_steps, tjc_tape_bytes, tjc_tape_clear, tjc_tape_free, &
    tjc_reader_set_threads, tjc_writer_set_codec, tjc_writer_set_threads, tjc_tape_set_codec, tjc_tape_set_threads, &
    tjc_tape_set_memory, tjc_tape_peak_bytes, tjc_tape_truncate, tjc_tape_clear_rtol, tjc_tape_set_atol, &
    tjc_attr, tjc_attr_count, tjc_attr_name, tjc_axis_name, tjc_time_units, tjc_set_attr, tjc_writer_error, tjc_resume, &
    tjc_writer_set_rtol, tjc_writer_set_axes, tjc_writer_set_coordinates, tjc_writer_set_time_units, &
    tjc_writer_set_mesh, tjc_writer_set_box, tjc_writer_set_nodes, tjc_writer_set_run, &
    tjc_writer_set_ptol, tjc_writer_keep_zeros

  interface tjc_read
    module procedure read_f64, read_f32
  end interface
  interface tjc_read_at
    module procedure read_at_f64, read_at_f32
  end interface
  interface tjc_append
    module procedure append_f64, append_f32
  end interface
  interface tjc_attr
    module procedure attr_text, attr_real, attr_reals, attr_integer, attr_integers
  end interface
  interface tjc_set_attr
    module procedure set_attr_text, set_attr_f64, set_attr_f32, set_attr_i64, set_attr_i32
  end interface
  interface tjc_writer_set_nodes
    module procedure set_nodes_i64, set_nodes_i32
  end interface
  interface tjc_tape_append
    module procedure tape_append_f64, tape_append_f32
  end interface
  interface tjc_tape_read
    module procedure tape_read_f64, tape_read_f32
  end interface

  ! The C functions, grouped by their arguments.
  abstract interface
    integer(c_int) function of_handle(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    integer(c_int64_t) function count_of_handle(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    integer(c_int) function sets_threads(handle, threads) bind(c)
      import
      type(c_ptr), value :: handle
      integer(c_int), value :: threads
    end function
    integer(c_int) function sets_bound(handle, bound) bind(c)
      import
      type(c_ptr), value :: handle
      real(c_double), value :: bound
    end function
    subroutine releases(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    integer(c_int) function describes_step(handle, step, out) bind(c)
      import
      type(c_ptr), value :: handle, out
      integer(c_int64_t), value :: step
    end function
    integer(c_int) function reads_step(handle, step, out, count) bind(c)
      import
      type(c_ptr), value :: handle, out
      integer(c_int64_t), value :: step
      integer(c_size_t), value :: count
    end function
    integer(c_int) function reads_at(handle, t, out, count) bind(c)
      import
      type(c_ptr), value :: handle, out
      real(c_double), value :: t
      integer(c_size_t), value :: count
    end function
    integer(c_int) function appends(handle, field, t, values, count) bind(c)
      import
      type(c_ptr), value :: handle, field, values
      real(c_double), value :: t
      integer(c_size_t), value :: count
    end function
    integer(c_int) function takes_one(handle, first) bind(c)
      import
      type(c_ptr), value :: handle, first
    end function
    integer(c_int) function takes_two(handle, first, second) bind(c)
      import
      type(c_ptr), value :: handle, first, second
    end function
    integer(c_int) function takes_three(handle, first, second, third) bind(c)
      import
      type(c_ptr), value :: handle, first, second, third
    end function
    integer(c_int) function takes_list(handle, field, number, list) bind(c)
      import
      type(c_ptr), value :: handle, field, list
      integer(c_int), value :: number
    end function
    integer(c_int) function sets_field_bound(handle, field, bound) bind(c)
      import
      type(c_ptr), value :: handle, field
      real(c_double), value :: bound
    end function
    integer(c_int) function sets_numbers(handle, field, name, values, count) bind(c)
      import
      type(c_ptr), value :: handle, field, name, values
      integer(c_size_t), value :: count
    end function
    integer(c_int) function appends_to_tape(handle, values, count) bind(c)
      import
      type(c_ptr), value :: handle, values
      integer(c_size_t), value :: count
    end function
  end interface

  interface
    type(c_ptr) function c_strerror(code) bind(c, name="tjc_strerror")
      import
      integer(c_int), value :: code
    end function
    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function
    integer(c_int) function c_open(path, field, out) bind(c, name="tjc_open")
      import
      type(c_ptr), value :: path, field
      type(c_ptr) :: out
    end function
    type(c_ptr) function c_field_name(handle, index) bind(c, name="tjc_field_name")
      import
      type(c_ptr), value :: handle
      integer(c_int), value :: index
    end function
    integer(c_int64_t) function c_step_size(handle, step) bind(c, name="tjc_step_size")
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), value :: step
    end function
    integer(c_int) function c_create(path, flags, out) bind(c, name="tjc_create")
      import
      type(c_ptr), value :: path
      integer(c_int), value :: flags
      type(c_ptr) :: out
    end function
    integer(c_int) function c_add_field(handle, name, type, axes, shape, atol, fill_value) bind(c, name="tjc_add_field")
      import
      type(c_ptr), value :: handle, name
      integer(c_int), value :: type, axes
      integer(c_int64_t), intent(in) :: shape(*)
      real(c_double), value :: atol
      real(c_double), intent(in), optional :: fill_value
    end function
    integer(c_int) function c_axis_name(handle, axis, out) bind(c, name="tjc_axis_name")
      import
      type(c_ptr), value :: handle
      integer(c_int), value :: axis
      type(c_ptr) :: out
    end function
    integer(c_int64_t) function c_attr_f64(handle, field, name, out, count) bind(c, name="tjc_attr_f64")
      import
      type(c_ptr), value :: handle, field, name, out
      integer(c_size_t), value :: count
    end function
    integer(c_int64_t) function c_attr_i64(handle, field, name, out, count) bind(c, name="tjc_attr_i64")
      import
      type(c_ptr), value :: handle, field, name, out
      integer(c_size_t), value :: count
    end function
    type(c_ptr) function c_writer_error(handle) bind(c, name="tjc_writer_error")
      import
      type(c_ptr), value :: handle
    end function
    integer(c_int64_t) function c_resume(handle, most_steps) bind(c, name="tjc_resume")
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), value :: most_steps
    end function
    integer(c_int) function c_set_coordinates(handle, axis, values, count) bind(c, name="tjc_writer_set_coordinates")
      import
      type(c_ptr), value :: handle, axis
      real(c_double), intent(in) :: values(*)
      integer(c_size_t), value :: count
    end function
    integer(c_int) function c_set_box(handle, field, axes, whole, start) bind(c, name="tjc_writer_set_box")
      import
      type(c_ptr), value :: handle, field
      integer(c_int), value :: axes
      integer(c_int64_t), intent(in) :: whole(*), start(*)
    end function
    integer(c_int) function c_set_nodes(handle, field, whole, nodes, count) bind(c, name="tjc_writer_set_nodes")
      import
      type(c_ptr), value :: handle, field
      integer(c_int64_t), value :: whole
      integer(c_int64_t), intent(in) :: nodes(*)
      integer(c_size_t), value :: count
    end function
    integer(c_int) function c_tape_create(type, axes, shape, atol, out) bind(c, name="tjc_tape_create")
      import
      integer(c_int), value :: type, axes
      integer(c_int64_t), intent(in) :: shape(*)
      real(c_double), value :: atol
      type(c_ptr) :: out
    end function
    integer(c_int) function c_tape_set_memory(handle, bytes, directory) bind(c, name="tjc_tape_set_memory")
      import
      type(c_ptr), value :: handle, directory
      integer(c_int64_t), value :: bytes
    end function
    integer(c_int) function c_tape_truncate(handle, steps) bind(c, name="tjc_tape_truncate")
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), value :: steps
    end function
  end interface

  ! Call each of these in one place only: in a second, gfortran 12 passes addresses instead of values.
  procedure(of_handle), bind(c, name="tjc_field_count") :: c_field_count
  procedure(of_handle), bind(c, name="tjc_complete") :: c_complete
  procedure(of_handle), bind(c, name="tjc_type") :: c_type
  procedure(of_handle), bind(c, name="tjc_flush") :: c_flush
  procedure(of_handle), bind(c, name="tjc_finish") :: c_finish
  procedure(count_of_handle), bind(c, name="tjc_steps") :: c_steps
  procedure(count_of_handle), bind(c, name="tjc_tape_steps") :: c_tape_steps
  procedure(count_of_handle), bind(c, name="tjc_tape_bytes") :: c_tape_bytes
  procedure(sets_threads), bind(c, name="tjc_reader_set_threads") :: c_reader_set_threads
  procedure(sets_threads), bind(c, name="tjc_writer_set_threads") :: c_writer_set_threads
  procedure(sets_threads), bind(c, name="tjc_tape_set_threads") :: c_tape_set_threads
  procedure(count_of_handle), bind(c, name="tjc_tape_peak_bytes") :: c_tape_peak_bytes
  procedure(sets_bound), bind(c, name="tjc_tape_clear") :: c_tape_clear
  procedure(sets_bound), bind(c, name="tjc_tape_clear_rtol") :: c_tape_clear_rtol
  procedure(sets_bound), bind(c, name="tjc_tape_set_atol") :: c_tape_set_atol
  procedure(releases), bind(c, name="tjc_close") :: c_close
  procedure(releases), bind(c, name="tjc_tape_free") :: c_tape_free
  procedure(describes_step), bind(c, name="tjc_step_shape") :: c_step_shape
  procedure(describes_step), bind(c, name="tjc_time") :: c_time
  procedure(describes_step), bind(c, name="tjc_read_mesh") :: c_read_mesh
  procedure(reads_step), bind(c, name="tjc_read_f64") :: c_read_f64
  procedure(reads_step), bind(c, name="tjc_read_f32") :: c_read_f32
  procedure(reads_step), bind(c, name="tjc_tape_read_f64") :: c_tape_read_f64
  procedure(reads_step), bind(c, name="tjc_tape_read_f32") :: c_tape_read_f32
  procedure(reads_at), bind(c, name="tjc_read_at_f64") :: c_read_at_f64
  procedure(reads_at), bind(c, name="tjc_read_at_f32") :: c_read_at_f32
  procedure(takes_one), bind(c, name="tjc_tape_set_codec") :: c_tape_set_codec
  procedure(takes_one), bind(c, name="tjc_attr_count") :: c_attr_count
  procedure(takes_one), bind(c, name="tjc_time_units") :: c_time_units
  procedure(takes_one), bind(c, name="tjc_writer_set_mesh") :: c_set_mesh
  procedure(takes_one), bind(c, name="tjc_writer_set_run") :: c_set_run
  procedure(takes_two), bind(c, name="tjc_writer_set_codec") :: c_writer_set_codec
  procedure(takes_two), bind(c, name="tjc_writer_set_time_units") :: c_set_time_units
  procedure(takes_three), bind(c, name="tjc_attr_text") :: c_attr_text
  procedure(takes_three), bind(c, name="tjc_set_attr_text") :: c_set_attr_text
  procedure(takes_list), bind(c, name="tjc_attr_name") :: c_attr_name
  procedure(takes_list), bind(c, name="tjc_writer_set_axes") :: c_set_axes
  procedure(sets_field_bound), bind(c, name="tjc_writer_set_rtol") :: c_set_rtol
  procedure(sets_field_bound), bind(c, name="tjc_writer_set_ptol") :: c_set_ptol
  procedure(takes_one), bind(c, name="tjc_writer_keep_zeros") :: c_keep_zeros
  procedure(sets_numbers), bind(c, name="tjc_set_attr_f64") :: c_set_attr_f64
  procedure(sets_numbers), bind(c, name="tjc_set_attr_i64") :: c_set_attr_i64
  procedure(appends), bind(c, name="tjc_append_f64") :: c_append_f64
  procedure(appends), bind(c, name="tjc_append_f32") :: c_append_f32
  procedure(appends_to_tape), bind(c, name="tjc_tape_append_f64") :: c_tape_append_f64
  procedure(appends_to_tape), bind(c, name="tjc_tape_append_f32") :: c_tape_append_f32

contains

  ! The address of `text` as a C string, which `room` holds; null if `text` is absent.
  type(c_ptr) function to_c(text, room)
    character(*), intent(in), optional :: text
    character(kind=c_char), allocatable, target, intent(out) :: room(:)
    to_c = c_null_ptr
    if (.not. present(text)) return
    room = transfer(trim(text)//c_null_char, [c_null_char])
    to_c = c_loc(room)
  end function

  function from_c(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    text = ""
    if (.not. c_associated(address)) return
    call c_f_pointer(address, letters, [c_strlen(address)])
    text = transfer(letters, repeat(" ", size(letters)))
  end function

  function tjc_strerror(status) result(text)
    integer, intent(in) :: status
    character(:), allocatable :: text
    text = from_c(c_strerror(status))
  end function

  integer function tjc_open(path, reader, field) result(status)
    character(*), intent(in) :: path
    type(tjc_reader), intent(out) :: reader
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: path_room(:), field_room(:)
    status = c_open(to_c(path, path_room), to_c(field, field_room), reader%handle)
  end function

  subroutine tjc_close(reader)
    type(tjc_reader), intent(inout) :: reader
    call c_close(reader%handle)
    reader%handle = c_null_ptr
  end subroutine

  integer function tjc_field_count(reader)
    type(tjc_reader), intent(in) :: reader
    tjc_field_count = c_field_count(reader%handle)
  end function

  ! Fields count from 1. The name is empty if there is no such field.
  function tjc_field_name(reader, index) result(name)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: index
    character(:), allocatable :: name
    name = from_c(c_field_name(reader%handle, index - 1))
  end function

  logical function tjc_complete(reader)
    type(tjc_reader), intent(in) :: reader
    tjc_complete = c_complete(reader%handle) == 1
  end function

  integer function tjc_type(reader)
    type(tjc_reader), intent(in) :: reader
    tjc_type = c_type(reader%handle)
  end function

  integer(c_int64_t) function tjc_step_size(reader, step)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: step
    tjc_step_size = c_step_size(reader%handle, int(step, c_int64_t))
  end function

  integer function tjc_steps(reader)
    type(tjc_reader), intent(in) :: reader
    tjc_steps = int(min(c_steps(reader%handle), int(huge(0), c_int64_t)))
  end function

  integer function tjc_step_shape(reader, step, shape) result(status)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: step
    integer(c_int64_t), allocatable, intent(out) :: shape(:)
    integer(c_int64_t), target :: lengths(MAX_AXES)
    integer :: axes
    axes = c_step_shape(reader%handle, int(step, c_int64_t), c_loc(lengths))
    shape = lengths(axes:1:-1)
    status = max(0, -axes)
  end function

  integer function tjc_time(reader, step, t) result(status)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: step
    real(c_double), target, intent(out) :: t
    status = c_time(reader%handle, int(step, c_int64_t), c_loc(t))
  end function

  integer function tjc_read_mesh(reader, step, mesh) result(status)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: step
    type(tjc_mesh), intent(out) :: mesh
    type(mesh_view), target :: view
    real(c_double), pointer :: points(:, :)
    integer(c_int8_t), pointer :: types(:)
    integer(c_int64_t), pointer :: offsets(:), nodes(:)
    status = c_read_mesh(reader%handle, int(step, c_int64_t), c_loc(view))
    if (status /= TJC_OK) return
    call c_f_pointer(view%points, points, [view%dimension, view%nodes])
    mesh%points = points
    if (view%cells == 0) then
      allocate (mesh%types(0), mesh%connectivity(0))
      mesh%offsets = [1_c_int64_t]
      return
    end if
    call c_f_pointer(view%types, types, [view%cells])
    call c_f_pointer(view%offsets, offsets, [view%cells + 1])
    call c_f_pointer(view%connectivity, nodes, [offsets(view%cells + 1)])
    mesh%types = iand(int(types), 255)
    mesh%offsets = offsets + 1
    mesh%connectivity = nodes
    call renumber(mesh%types, mesh%offsets, 1, mesh%connectivity)
  end function

  ! Adds `shift` to the nodes of all cells but polyhedra.
  subroutine renumber(types, offsets, shift, nodes)
    integer, intent(in) :: types(:), shift
    integer(c_int64_t), intent(in) :: offsets(:)
    integer(c_int64_t), intent(inout) :: nodes(:)
    integer(c_int64_t) :: c, first, last
    do c = 1, size(types, kind=c_int64_t)
      first = max(offsets(c), 1_c_int64_t)
      last = offsets(c + 1) - 1
      if (types(c) /= 42 .and. last <= size(nodes, kind=c_int64_t)) nodes(first:last) = nodes(first:last) + shift
    end do
  end subroutine

  integer function tjc_attr_count(reader, field)
    type(tjc_reader), intent(in) :: reader
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: room(:)
    tjc_attr_count = c_attr_count(reader%handle, to_c(field, room))
  end function

  ! These three give an empty text if there is none.
  function tjc_attr_name(reader, index, field) result(name)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: index
    character(*), intent(in), optional :: field
    character(:), allocatable :: name
    character(kind=c_char), allocatable, target :: room(:)
    type(c_ptr), target :: text
    name = ""
    if (c_attr_name(reader%handle, to_c(field, room), index - 1, c_loc(text)) == TJC_OK) name = from_c(text)
  end function

  function tjc_axis_name(reader, axis) result(name)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: axis
    character(:), allocatable :: name
    type(c_ptr) :: text
    integer :: axes
    name = ""
    axes = 0
    do while (c_axis_name(reader%handle, axes, text) == TJC_OK)
      axes = axes + 1
    end do
    if (c_axis_name(reader%handle, axes - axis, text) == TJC_OK) name = from_c(text)
  end function

  function tjc_time_units(reader) result(units)
    type(tjc_reader), intent(in) :: reader
    character(:), allocatable :: units
    type(c_ptr), target :: text
    units = ""
    if (c_time_units(reader%handle, c_loc(text)) == TJC_OK) units = from_c(text)
  end function

  integer function attr_text(reader, name, value, field) result(status)
    type(tjc_reader), intent(in) :: reader
    character(*), intent(in) :: name
    character(:), allocatable, intent(out) :: value
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: field_room(:), name_room(:)
    type(c_ptr), target :: text
    status = c_attr_text(reader%handle, to_c(field, field_room), to_c(name, name_room), c_loc(text))
    value = from_c(text)
  end function

  integer function attr_reals(reader, name, value, field) result(status)
    type(tjc_reader), intent(in) :: reader
    character(*), intent(in) :: name
    real(c_double), allocatable, target, intent(out) :: value(:)
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: field_room(:), name_room(:)
    integer(c_int64_t) :: count
    count = c_attr_f64(reader%handle, to_c(field, field_room), to_c(name, name_room), c_null_ptr, 0_c_size_t)
    allocate (value(count))
    if (count > 0) count = c_attr_f64(reader%handle, to_c(field, field_room), to_c(name, name_room), c_loc(value), &
                                      int(count, c_size_t))
    status = int(max(-count, 0_c_int64_t))
  end function

  integer function attr_integers(reader, name, value, field) result(status)
    type(tjc_reader), intent(in) :: reader
    character(*), intent(in) :: name
    integer(c_int64_t), allocatable, target, intent(out) :: value(:)
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: field_room(:), name_room(:)
    integer(c_int64_t) :: count
    count = c_attr_i64(reader%handle, to_c(field, field_room), to_c(name, name_room), c_null_ptr, 0_c_size_t)
    allocate (value(count))
    if (count > 0) count = c_attr_i64(reader%handle, to_c(field, field_room), to_c(name, name_room), c_loc(value), &
                                      int(count, c_size_t))
    status = int(max(-count, 0_c_int64_t))
  end function

  integer function attr_real(reader, name, value, field) result(status)
    type(tjc_reader), intent(in) :: reader
    character(*), intent(in) :: name
    real(c_double), intent(inout) :: value
    character(*), intent(in), optional :: field
    real(c_double), allocatable, target :: values(:)
    status = attr_reals(reader, name, values, field)
    if (status == TJC_OK .and. size(values) /= 1) status = TJC_ERROR_COUNT
    if (status == TJC_OK) value = values(1)
  end function

  integer function attr_integer(reader, name, value, field) result(status)
    type(tjc_reader), intent(in) :: reader
    character(*), intent(in) :: name
    integer, intent(inout) :: value
    character(*), intent(in), optional :: field
    integer(c_int64_t), allocatable, target :: values(:)
    status = attr_integers(reader, name, values, field)
    if (any(values > huge(value) .or. values < -huge(value))) status = TJC_ERROR_ATTRIBUTE
    if (status == TJC_OK .and. size(values) /= 1) status = TJC_ERROR_COUNT
    if (status == TJC_OK) value = int(values(1))
  end function

  integer function flag(given, value)
    logical, intent(in), optional :: given
    integer, intent(in) :: value
    flag = 0
    if (present(given)) flag = merge(value, 0, given)
  end function

  integer function tjc_create(path, writer, overwrite, resume, make_folder) result(status)
    character(*), intent(in) :: path
    type(tjc_writer), intent(out) :: writer
    logical, intent(in), optional :: overwrite, resume, make_folder
    character(kind=c_char), allocatable, target :: room(:)
    status = c_create(to_c(path, room), flag(overwrite, 1) + flag(resume, 2) + flag(make_folder, 4), writer%handle)
  end function

  function tjc_writer_error(writer) result(text)
    type(tjc_writer), intent(in) :: writer
    character(:), allocatable :: text
    text = from_c(c_writer_error(writer%handle))
  end function

  integer function tjc_add_field(writer, name, type, shape, atol, fill_value) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: name
    integer, intent(in) :: type, shape(:)
    real(c_double), intent(in) :: atol
    real(c_double), intent(in), optional :: fill_value
    character(kind=c_char), allocatable, target :: room(:)
    status = c_add_field(writer%handle, to_c(name, room), type, size(shape), int(shape(size(shape):1:-1), c_int64_t), &
                         atol, fill_value)
  end function

  integer function tjc_writer_set_rtol(writer, field, rtol) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: field
    real(c_double), intent(in) :: rtol
    character(kind=c_char), allocatable, target :: room(:)
    status = c_set_rtol(writer%handle, to_c(field, room), rtol)
  end function

  integer function tjc_writer_set_ptol(writer, field, ptol) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: field
    real(c_double), intent(in) :: ptol
    character(kind=c_char), allocatable, target :: room(:)
    status = c_set_ptol(writer%handle, to_c(field, room), ptol)
  end function

  integer function tjc_writer_keep_zeros(writer, field) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: field
    character(kind=c_char), allocatable, target :: room(:)
    status = c_keep_zeros(writer%handle, to_c(field, room))
  end function

  integer function tjc_writer_set_axes(writer, field, names) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: field, names(:)
    character(kind=c_char), allocatable, target :: room(:), letters(:, :)
    type(c_ptr), target :: addresses(size(names) + 1)
    integer :: k
    allocate (letters(len(names) + 1, size(names)), source=c_null_char)
    do k = 1, size(names)
      letters(:len_trim(names(k)), k) = transfer(trim(names(k)), [c_null_char])
      addresses(size(names) + 1 - k) = c_loc(letters(1, k))
    end do
    status = c_set_axes(writer%handle, to_c(field, room), size(names), c_loc(addresses))
  end function

  integer function tjc_writer_set_coordinates(writer, axis, values) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: axis
    real(c_double), intent(in) :: values(:)
    character(kind=c_char), allocatable, target :: room(:)
    status = c_set_coordinates(writer%handle, to_c(axis, room), values, size(values, kind=c_size_t))
  end function

  integer function tjc_writer_set_time_units(writer, units, calendar) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: units
    character(*), intent(in), optional :: calendar
    character(kind=c_char), allocatable, target :: units_room(:), calendar_room(:)
    status = c_set_time_units(writer%handle, to_c(units, units_room), to_c(calendar, calendar_room))
  end function

  integer function set_attr_text(writer, name, value, field) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: name, value
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: field_room(:), name_room(:), value_room(:)
    status = c_set_attr_text(writer%handle, to_c(field, field_room), to_c(name, name_room), to_c(value, value_room))
  end function

  integer function set_attr_f64(writer, name, value, field) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: name
    real(c_double), contiguous, target, intent(in) :: value(..)
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: field_room(:), name_room(:)
    status = c_set_attr_f64(writer%handle, to_c(field, field_room), to_c(name, name_room), c_loc(value), &
                            size(value, kind=c_size_t))
  end function

  integer function set_attr_i64(writer, name, value, field) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: name
    integer(c_int64_t), contiguous, target, intent(in) :: value(..)
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: field_room(:), name_room(:)
    status = c_set_attr_i64(writer%handle, to_c(field, field_room), to_c(name, name_room), c_loc(value), &
                            size(value, kind=c_size_t))
  end function

  integer function set_attr_f32(writer, name, value, field) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: name
    real(c_float), contiguous, target, intent(in) :: value(..)
    character(*), intent(in), optional :: field
    real(c_float), pointer :: flat(:)
    call c_f_pointer(c_loc(value), flat, [size(value)])
    status = set_attr_f64(writer, name, real(flat, c_double), field)
  end function

  integer function set_attr_i32(writer, name, value, field) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: name
    integer(c_int32_t), contiguous, target, intent(in) :: value(..)
    character(*), intent(in), optional :: field
    integer(c_int32_t), pointer :: flat(:)
    call c_f_pointer(c_loc(value), flat, [size(value)])
    status = set_attr_i64(writer, name, int(flat, c_int64_t), field)
  end function

  ! A mesh without cells needs only its points. Arrays whose sizes do not agree are TJC_ERROR_MESH.
  integer function tjc_writer_set_mesh(writer, mesh) result(status)
    type(tjc_writer), intent(in) :: writer
    type(tjc_mesh), target, intent(in) :: mesh
    type(mesh_view), target :: view
    integer(c_int8_t), allocatable, target :: types(:)
    integer(c_int64_t), allocatable, target :: offsets(:), nodes(:)
    view = mesh_view(0, 0, 0, 0, c_null_ptr, c_null_ptr, c_null_ptr, c_null_ptr)
    if (allocated(mesh%points)) then
      view%dimension = size(mesh%points, 1)
      view%nodes = size(mesh%points, 2, c_int64_t)
      if (size(mesh%points) > 0) view%points = c_loc(mesh%points)
    end if
    if (allocated(mesh%types)) view%cells = size(mesh%types, kind=c_int64_t)
    if (view%cells > 0 .and. allocated(mesh%offsets) .and. allocated(mesh%connectivity)) then
      allocate (offsets(size(mesh%offsets, kind=c_int64_t)), source=mesh%offsets - 1)
      allocate (nodes(size(mesh%connectivity, kind=c_int64_t) + 1), source=0_c_int64_t)
      nodes(:size(mesh%connectivity, kind=c_int64_t)) = mesh%connectivity
      if (size(offsets, kind=c_int64_t) /= view%cells + 1 .or. any(mesh%types < 0 .or. mesh%types > 255) .or. &
          maxval(offsets) >= size(nodes, kind=c_int64_t)) then
        view%cells = -1
      else
        call renumber(mesh%types, mesh%offsets, -1, nodes)
      end if
      allocate (types(size(mesh%types, kind=c_int64_t)), source=int(modulo(mesh%types + 128, 256) - 128, c_int8_t))
      view%types = c_loc(types)
      view%offsets = c_loc(offsets)
      view%connectivity = c_loc(nodes)
    end if
    status = c_set_mesh(writer%handle, c_loc(view))
  end function

  ! The box lies on the last axes of the array, and `first` is the index in the whole of its first value.
  integer function tjc_writer_set_box(writer, whole, first, field) result(status)
    type(tjc_writer), intent(in) :: writer
    integer, intent(in) :: whole(:), first(:)
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: room(:)
    status = c_set_box(writer%handle, to_c(field, room), merge(size(whole), 0, size(whole) == size(first)), &
                       int(whole(size(whole):1:-1), c_int64_t), int(first(size(first):1:-1), c_int64_t) - 1)
  end function

  integer function set_nodes_i64(writer, whole, nodes, field) result(status)
    type(tjc_writer), intent(in) :: writer
    integer(c_int64_t), intent(in) :: whole, nodes(:)
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: room(:)
    status = c_set_nodes(writer%handle, to_c(field, room), whole, nodes - 1, size(nodes, kind=c_size_t))
  end function

  integer function set_nodes_i32(writer, whole, nodes, field) result(status)
    type(tjc_writer), intent(in) :: writer
    integer(c_int32_t), intent(in) :: whole, nodes(:)
    character(*), intent(in), optional :: field
    status = set_nodes_i64(writer, int(whole, c_int64_t), int(nodes, c_int64_t), field)
  end function

  integer function tjc_writer_set_run(writer, name) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: name
    character(kind=c_char), allocatable, target :: room(:)
    status = c_set_run(writer%handle, to_c(name, room))
  end function

  ! Without `most_steps`, it keeps all.
  integer function tjc_resume(writer, steps, most_steps) result(status)
    type(tjc_writer), intent(in) :: writer
    integer, intent(out) :: steps
    integer, intent(in), optional :: most_steps
    integer(c_int64_t) :: count
    count = -1
    if (present(most_steps)) count = most_steps
    count = c_resume(writer%handle, count)
    steps = int(min(max(count, 0_c_int64_t), int(huge(0), c_int64_t)))
    status = int(max(-count, 0_c_int64_t))
  end function

  integer function tjc_flush(writer) result(status)
    type(tjc_writer), intent(in) :: writer
    status = c_flush(writer%handle)
  end function

  integer function tjc_finish(writer) result(status)
    type(tjc_writer), intent(inout) :: writer
    status = c_finish(writer%handle)
    writer%handle = c_null_ptr
  end function

  integer function tjc_tape_create(type, shape, atol, tape) result(status)
    integer, intent(in) :: type, shape(:)
    real(c_double), intent(in) :: atol
    type(tjc_tape), intent(out) :: tape
    status = c_tape_create(type, size(shape), int(shape(size(shape):1:-1), c_int64_t), atol, tape%handle)
  end function

  integer function tjc_tape_steps(tape)
    type(tjc_tape), intent(in) :: tape
    tjc_tape_steps = int(min(c_tape_steps(tape%handle), int(huge(0), c_int64_t)))
  end function

  integer(c_int64_t) function tjc_tape_bytes(tape)
    type(tjc_tape), intent(in) :: tape
    tjc_tape_bytes = c_tape_bytes(tape%handle)
  end function

  integer function tjc_tape_clear(tape, atol) result(status)
    type(tjc_tape), intent(in) :: tape
    real(c_double), intent(in) :: atol
    status = c_tape_clear(tape%handle, atol)
  end function

  integer function tjc_tape_clear_rtol(tape, rtol) result(status)
    type(tjc_tape), intent(in) :: tape
    real(c_double), intent(in) :: rtol
    status = c_tape_clear_rtol(tape%handle, rtol)
  end function

  integer function tjc_tape_set_atol(tape, atol) result(status)
    type(tjc_tape), intent(in) :: tape
    real(c_double), intent(in) :: atol
    status = c_tape_set_atol(tape%handle, atol)
  end function

  integer function tjc_tape_set_memory(tape, bytes, directory) result(status)
    type(tjc_tape), intent(in) :: tape
    integer(c_int64_t), intent(in) :: bytes
    character(*), intent(in), optional :: directory
    character(kind=c_char), allocatable, target :: room(:)
    status = c_tape_set_memory(tape%handle, bytes, to_c(directory, room))
  end function

  integer(c_int64_t) function tjc_tape_peak_bytes(tape)
    type(tjc_tape), intent(in) :: tape
    tjc_tape_peak_bytes = c_tape_peak_bytes(tape%handle)
  end function

  integer function tjc_tape_truncate(tape, steps) result(status)
    type(tjc_tape), intent(in) :: tape
    integer, intent(in) :: steps
    status = c_tape_truncate(tape%handle, int(steps, c_int64_t))
  end function

  subroutine tjc_tape_free(tape)
    type(tjc_tape), intent(inout) :: tape
    call c_tape_free(tape%handle)
    tape%handle = c_null_ptr
  end subroutine

  integer function tjc_reader_set_threads(reader, threads) result(status)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: threads
    status = c_reader_set_threads(reader%handle, threads)
  end function

  integer function tjc_writer_set_threads(writer, threads) result(status)
    type(tjc_writer), intent(in) :: writer
    integer, intent(in) :: threads
    status = c_writer_set_threads(writer%handle, threads)
  end function

  integer function tjc_tape_set_threads(tape, threads) result(status)
    type(tjc_tape), intent(in) :: tape
    integer, intent(in) :: threads
    status = c_tape_set_threads(tape%handle, threads)
  end function

  integer function tjc_writer_set_codec(writer, codec, field) result(status)
    type(tjc_writer), intent(in) :: writer
    character(*), intent(in) :: codec
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: codec_room(:), field_room(:)
    status = c_writer_set_codec(writer%handle, to_c(field, field_room), to_c(codec, codec_room))
  end function

  integer function tjc_tape_set_codec(tape, codec) result(status)
    type(tjc_tape), intent(in) :: tape
    character(*), intent(in) :: codec
    character(kind=c_char), allocatable, target :: room(:)
    status = c_tape_set_codec(tape%handle, to_c(codec, room))
  end function

  integer function read_f64(reader, step, u) result(status)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: step
    real(c_double), contiguous, target, intent(inout) :: u(..)
    status = c_read_f64(reader%handle, int(step, c_int64_t), c_loc(u), size(u, kind=c_size_t))
  end function

  integer function read_at_f64(reader, t, u) result(status)
    type(tjc_reader), intent(in) :: reader
    real(c_double), intent(in) :: t
    real(c_double), contiguous, target, intent(inout) :: u(..)
    status = c_read_at_f64(reader%handle, t, c_loc(u), size(u, kind=c_size_t))
  end function

  integer function append_f64(writer, t, u, field) result(status)
    type(tjc_writer), intent(in) :: writer
    real(c_double), intent(in) :: t
    real(c_double), contiguous, target, intent(in) :: u(..)
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: room(:)
    status = c_append_f64(writer%handle, to_c(field, room), t, c_loc(u), size(u, kind=c_size_t))
  end function

  integer function tape_append_f64(tape, u) result(status)
    type(tjc_tape), intent(in) :: tape
    real(c_double), contiguous, target, intent(in) :: u(..)
    status = c_tape_append_f64(tape%handle, c_loc(u), size(u, kind=c_size_t))
  end function

  integer function tape_read_f64(tape, step, u) result(status)
    type(tjc_tape), intent(in) :: tape
    integer, intent(in) :: step
    real(c_double), contiguous, target, intent(inout) :: u(..)
    status = c_tape_read_f64(tape%handle, int(step, c_int64_t), c_loc(u), size(u, kind=c_size_t))
  end function

  integer function read_f32(reader, step, u) result(status)
    type(tjc_reader), intent(in) :: reader
    integer, intent(in) :: step
    real(c_float), contiguous, target, intent(inout) :: u(..)
    status = c_read_f32(reader%handle, int(step, c_int64_t), c_loc(u), size(u, kind=c_size_t))
  end function

  integer function read_at_f32(reader, t, u) result(status)
    type(tjc_reader), intent(in) :: reader
    real(c_double), intent(in) :: t
    real(c_float), contiguous, target, intent(inout) :: u(..)
    status = c_read_at_f32(reader%handle, t, c_loc(u), size(u, kind=c_size_t))
  end function

  integer function append_f32(writer, t, u, field) result(status)
    type(tjc_writer), intent(in) :: writer
    real(c_double), intent(in) :: t
    real(c_float), contiguous, target, intent(in) :: u(..)
    character(*), intent(in), optional :: field
    character(kind=c_char), allocatable, target :: room(:)
    status = c_append_f32(writer%handle, to_c(field, room), t, c_loc(u), size(u, kind=c_size_t))
  end function

  integer function tape_append_f32(tape, u) result(status)
    type(tjc_tape), intent(in) :: tape
    real(c_float), contiguous, target, intent(in) :: u(..)
    status = c_tape_append_f32(tape%handle, c_loc(u), size(u, kind=c_size_t))
  end function

  integer function tape_read_f32(tape, step, u) result(status)
    type(tjc_tape), intent(in) :: tape
    integer, intent(in) :: step
    real(c_float), contiguous, target, intent(inout) :: u(..)
    status = c_tape_read_f32(tape%handle, int(step, c_int64_t), c_loc(u), size(u, kind=c_size_t))
  end function

end module
