// What the kernels need to be CUDA. A warp is one row of a block, and its lanes meet only in the three
// functions at the end. The tests replace those, to run a warp on a host.
#define FUNCTION __device__ inline
#define KERNEL extern "C" __global__
#define BLOCK_KERNEL KERNEL __launch_bounds__(BLOCK_X * BLOCK_Y, 4)
#define GLOBAL
#define UNROLLED _Pragma("unroll")
#define WARPS
#define IN_BLOCK(axis) ((int)((axis) == 0 ? threadIdx.x : threadIdx.y))
#define BLOCK(axis) ((int)((axis) == 0 ? blockIdx.x : (axis) == 1 ? blockIdx.y : blockIdx.z))
#define BLOCKS_ACROSS ((int)gridDim.x)
#define add_double atomicAdd
#define bits_as_int __float_as_int

typedef unsigned long long Word;

struct Vec {
    float x, y, z;
};

FUNCTION Vec vec(float x, float y, float z) { return {x, y, z}; }
FUNCTION Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
FUNCTION Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
FUNCTION Vec operator*(Vec a, float s) { return {a.x * s, a.y * s, a.z * s}; }

#ifndef ON_HOST
#define COUNT(kind)
FUNCTION unsigned lanes_where(bool flag) { return __ballot_sync(~0u, flag); }
FUNCTION int from_lane_before(int value) { return __shfl_up_sync(~0u, value, 1); }

// Adds the `count` values of the lane `offset` further on, if `wanted`.
FUNCTION void add_from_lane(float* values, int count, int offset, bool wanted) {
    UNROLLED
    for (int k = 0; k < count; ++k) {
        const float other = __shfl_down_sync(~0u, values[k], offset);
        if (wanted) values[k] += other;
    }
}
#endif
