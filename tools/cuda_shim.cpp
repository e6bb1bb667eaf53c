// Runs trace.cu on the host with warps, which no OpenCL driver has. Blocks are shared out among real threads, and the lanes of a warp are
// fibres that take turns between their meetings. A launch arrives on standard input, and its buffers
// go back on standard output, followed by the counts. Each buffer is an allocation of exactly its own
// size, so the address sanitizer sees any access that would be out of bounds on a device.
#include <math.h>
#include <ucontext.h>

#include <atomic>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <thread>
#include <utility>
#include <vector>
#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

struct alignas(16) float4 { float x, y, z, w; };
struct Index { unsigned x, y, z; };
static Index blockDim, gridDim;
static thread_local Index blockIdx, threadIdx;
struct Counts { int64_t rays, nodes, atomics; };
static thread_local Counts counts;
#define COUNT(kind) ++counts.kind
#define ON_HOST
#define __device__
#define __global__
#define __launch_bounds__(threads, blocks)
#define __ffs __builtin_ffs
static int __float_as_int(float value) {
    int bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

template <class T> T atomicAdd(T* at, T value) {
    COUNT(atomics);
    T seen, sum;
    __atomic_load(at, &seen, __ATOMIC_RELAXED);
    do sum = seen + value;
    while (!__atomic_compare_exchange(at, &seen, &sum, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
    return seen;
}

constexpr int WARP = 32, FIBRE_BYTES = 1 << 15;

// Fibre WARP is the thread itself. Lanes post their values in turn, alternating between two boards.
struct Warp {
    ucontext_t contexts[WARP + 1];
    void* fibres[WARP + 1];
    char stacks[WARP][FIBRE_BYTES];
    float boards[2][WARP][32];
    long meetings[WARP];
    std::function<void()> kernel;
    int lane = WARP;

    void pass_on() {
        const int from = lane;
        lane = (lane + 1) % (WARP + 1);
#ifdef __SANITIZE_THREAD__
        __tsan_switch_to_fiber(fibres[lane], 0);
#endif
        swapcontext(&contexts[from], &contexts[lane]);
    }
};
static thread_local Warp* warp;
static thread_local int lanes_running;

// Posts `size` bytes, and returns every lane's once all have.
static float (*meet(const void* values, size_t size))[32] {
    const Index own = threadIdx;
    const int lane = warp->lane;
    auto board = warp->boards[warp->meetings[lane]++ & 1];
    memcpy(board[lane], values, size);
    warp->pass_on();
    threadIdx = own;
    return board;
}

static unsigned lanes_where(bool flag) {
    const float value = flag;
    const auto board = meet(&value, sizeof value);
    unsigned found = 0;
    for (int k = 0; k < WARP; ++k) found |= unsigned(board[k][0] != 0) << k;
    return found;
}

static int from_lane_before(int value) {
    const auto board = meet(&value, sizeof value);
    if (warp->lane > 0) memcpy(&value, board[warp->lane - 1], sizeof value);
    return value;
}

static void add_from_lane(float* values, int count, int offset, bool wanted) {
    const auto board = meet(values, count * sizeof *values);
    for (int k = 0; wanted && k < count; ++k) values[k] += board[warp->lane + offset][k];
}

#include "trace.cu"

static thread_local int first_thread;

static void run_lane() {
    while (true) {
        const unsigned number = first_thread + warp->lane;
        threadIdx = {number % blockDim.x, number / blockDim.x, 0};
        warp->meetings[warp->lane] = 0;
        warp->kernel();
        --lanes_running;
        warp->pass_on();
    }
}

// Runs blocks until none is left.
static Counts run_blocks(std::atomic<int64_t>& next, std::function<void()> kernel) {
    warp = new Warp;
    warp->kernel = kernel;
    for (int k = 0; k <= WARP; ++k) {
#ifdef __SANITIZE_THREAD__
        warp->fibres[k] = k < WARP ? __tsan_create_fiber(0) : __tsan_get_current_fiber();
#endif
        if (k == WARP) break;
        getcontext(&warp->contexts[k]);
        warp->contexts[k].uc_stack = {warp->stacks[k], 0, FIBRE_BYTES};
        makecontext(&warp->contexts[k], run_lane, 0);
    }
    const int64_t blocks = int64_t(gridDim.x) * gridDim.y * gridDim.z;
    for (int64_t block; (block = next.fetch_add(1, std::memory_order_relaxed)) < blocks;) {
        blockIdx = {unsigned(block % gridDim.x), unsigned(block / gridDim.x % gridDim.y),
                    unsigned(block / gridDim.x / gridDim.y)};
        for (first_thread = 0; first_thread < int(blockDim.x * blockDim.y); first_thread += WARP)
            for (lanes_running = WARP; lanes_running > 0;) {
                warp->pass_on();
                if (lanes_running % WARP) exit(1);  // some lanes have ended while others wait to meet
            }
    }
    return counts;
}

static Counts totals[3];  // one for each thread

struct Buffer { char* data; int64_t size; bool is_array; };

template <class T> T argument(const Buffer& buffer) {
    if (buffer.is_array != std::is_pointer_v<T> || (!buffer.is_array && buffer.size != sizeof(T))) {
        fputs("an argument does not match the kernel's signature\n", stderr);
        exit(1);
    }
    T value;
    memcpy(&value, buffer.is_array ? (const char*)&buffer.data : buffer.data, sizeof(T));
    return value;
}

template <class... T, size_t... I>
void launch(void (*kernel)(T...), const int64_t* shape, std::vector<Buffer>& buffers, std::index_sequence<I...>) {
    if (buffers.size() != sizeof...(T)) exit(1);
    blockDim = {(unsigned)shape[3], (unsigned)shape[4], (unsigned)shape[5]};
    gridDim = {(unsigned)shape[0], (unsigned)shape[1], (unsigned)shape[2]};
    std::atomic<int64_t> next(0);
    std::vector<std::thread> threads;
    const auto call = std::bind(kernel, argument<T>(buffers[I])...);
    for (Counts& own : totals) threads.emplace_back([&] { own = run_blocks(next, call); });
    for (std::thread& thread : threads) thread.join();
}

template <class... T> void launch(void (*kernel)(T...), const int64_t* shape, std::vector<Buffer>& buffers) {
    launch(kernel, shape, buffers, std::index_sequence_for<T...>());
}

static void receive(void* target, size_t size) {
    if (fread(target, 1, size, stdin) != size) exit(1);
}

int main(int, char** arguments) {
    int64_t head[7];  // the grid, the block, and the number of arguments
    receive(head, sizeof head);
    std::vector<Buffer> buffers;
    for (int k = 0; k < head[6]; ++k) {
        int64_t kind[2];
        receive(kind, sizeof kind);
        buffers.push_back({(char*)malloc(kind[0]), kind[0], kind[1] != 0});
        receive(buffers.back().data, kind[0]);
    }
    if (!strcmp(arguments[1], "trace_views")) launch(trace_views, head, buffers);
    else if (!strcmp(arguments[1], "sum_tallies")) launch(sum_tallies, head, buffers);
    else if (!strcmp(arguments[1], "count_tallies")) launch(count_tallies, head, buffers);
    else if (!strcmp(arguments[1], "pack_tallies")) launch(pack_tallies, head, buffers);
    else return 1;
    for (const Buffer& buffer : buffers) {
        if (buffer.is_array) fwrite(buffer.data, 1, buffer.size, stdout);
        free(buffer.data);
    }
    fwrite(totals, 1, sizeof totals, stdout);
}
