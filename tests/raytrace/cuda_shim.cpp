// Runs trace.cu on the host, one thread after another. A launch arrives on standard input, and its
// buffers go back on standard output. Each buffer is an allocation of exactly its own size, so the
// address sanitizer sees any access that would be out of bounds on a device.
#include <math.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <utility>
#include <vector>

struct alignas(16) float4 { float x, y, z, w; };
struct Index { unsigned x, y, z; };
static Index blockIdx, blockDim, threadIdx;
template <class T> T atomicAdd(T* at, T value) { return std::exchange(*at, *at + value); }
#define __device__
#define __global__
#define __launch_bounds__(threads, blocks)

#include "trace.cu"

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
    for (blockIdx.z = 0; blockIdx.z < shape[2]; ++blockIdx.z)
        for (blockIdx.y = 0; blockIdx.y < shape[1]; ++blockIdx.y)
            for (blockIdx.x = 0; blockIdx.x < shape[0]; ++blockIdx.x)
                for (threadIdx.y = 0; threadIdx.y < blockDim.y; ++threadIdx.y)
                    for (threadIdx.x = 0; threadIdx.x < blockDim.x; ++threadIdx.x)
                        kernel(argument<T>(buffers[I])...);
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
    else if (!strcmp(arguments[1], "pack_tallies")) launch(pack_tallies, head, buffers);
    else return 1;
    for (const Buffer& buffer : buffers) {
        if (buffer.is_array) fwrite(buffer.data, 1, buffer.size, stdout);
        free(buffer.data);
    }
}
