// What the kernels need to be OpenCL C 1.2. That has no warps, so each lane works by itself.
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#pragma OPENCL EXTENSION cl_khr_int64_base_atomics : enable

#define FUNCTION static
#define KERNEL __kernel
#define BLOCK_KERNEL __kernel
#define GLOBAL __global
#define UNROLLED
#define COUNT(kind)
#define IN_BLOCK(axis) ((int)get_local_id(axis))
#define BLOCK(axis) ((int)get_group_id(axis))
#define BLOCKS_ACROSS ((int)get_num_groups(0))
#define lanes_where(flag) (flag)
#define bits_as_int as_int
#define fabsf fabs
#define fminf fmin
#define fmaxf fmax
#define sqrtf sqrt
#define powf pow
#define cosf cos
#define sinf sin

typedef ulong Word;
typedef float3 Vec;

FUNCTION Vec vec(float x, float y, float z) { return (Vec)(x, y, z); }

// OpenCL has no atomic sum of doubles, so the bits are exchanged until no other lane comes between.
FUNCTION void add_double(GLOBAL double* target, double value) {
    volatile GLOBAL ulong* bits = (volatile GLOBAL ulong*)target;
    ulong found = *bits;
    ulong expected;
    do {
        expected = found;
        found = atom_cmpxchg(bits, expected, as_ulong(as_double(expected) + value));
    } while (found != expected);
}
