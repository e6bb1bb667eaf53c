// One ray per pixel through a binary tree per rigid body, tallied per side.
//
// The layouts come from engine.py, and the capitalised constants from the Python
// modules that own them, as -D options. Nothing here needs more than atomicAdd, so the same source
// also runs on a host, thread by thread.

constexpr int STACK = 64;
constexpr float EDGE = 2e-6f;  // a hit this far outside a triangle counts, so no ray slips through

struct Vec {
    float x, y, z;
};

__device__ inline Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
__device__ inline Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
__device__ inline Vec operator*(Vec a, float s) { return {a.x * s, a.y * s, a.z * s}; }
__device__ inline float dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
__device__ inline Vec cross(Vec a, Vec b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
__device__ inline Vec xyz(float4 a) { return {a.x, a.y, a.z}; }
__device__ inline Vec read(const float* at) { return {at[0], at[1], at[2]}; }
__device__ inline Vec turned(const float* pose, Vec a) {
    return {dot(read(pose), a), dot(read(pose + 3), a), dot(read(pose + 6), a)};
}
__device__ inline Vec turned_back(const float* pose, Vec a) {
    return read(pose) * a.x + read(pose + 3) * a.y + read(pose + 6) * a.z;
}
__device__ inline float inverse(float a) { return fabsf(a) > 1e-12f ? 1.0f / a : 1e12f; }

struct Scene {
    const float4* nodes;      // four each: two centres, two half sizes and two links, interleaved
    const float4* triangles;  // three each: a corner with the facet number, and two edges
    const float4* facets;     // two each: normal and level; body and both sides' specular shares
    const float* poses;       // twelve per body
    int bodies;
};

// The side that a ray has met, with its normal toward the ray and its plane normal . x = level.
struct Side {
    int number;
    Vec normal;
    float level, specular;
};

// Where the ray enters the box, or infinity if it does not before `reach`.
__device__ inline float entry(Vec centre, Vec half, Vec origin, Vec slope, float reach) {
    const Vec offset = centre - origin;
    const Vec t = {offset.x * slope.x, offset.y * slope.y, offset.z * slope.z};
    const Vec h = {half.x * fabsf(slope.x), half.y * fabsf(slope.y), half.z * fabsf(slope.z)};
    const float in = fmaxf(fmaxf(t.x - h.x, t.y - h.y), fmaxf(t.z - h.z, 0.0f));
    const float out = fminf(fminf(t.x + h.x, t.y + h.y), fminf(t.z + h.z, reach));
    return in <= out ? in : 3e38f;
}

__device__ inline void meet_leaf(const float4* leaf, Vec origin, Vec along, float& reach, int& facet) {
    for (int k = 0; k < LEAF_SIZE; ++k) {
        const float4 corner = leaf[3 * k];
        if (corner.w < 0.0f) return;
        const Vec first = xyz(leaf[3 * k + 1]), second = xyz(leaf[3 * k + 2]);
        const Vec offset = origin - xyz(corner), p = cross(along, second), q = cross(offset, first);
        const float determinant = dot(first, p);
        if (determinant == 0.0f) continue;
        const float scale = 1.0f / determinant;
        const float a = dot(offset, p) * scale, b = dot(along, q) * scale, t = dot(second, q) * scale;
        if (a >= -EDGE && b >= -EDGE && a + b <= 1.0f + EDGE && t > 0.0f && t < reach) {
            reach = t;
            facet = (int)corner.w;
        }
    }
}

__device__ inline int nearest_facet(const Scene& scene, Vec start, Vec direction) {
    int facet = -1, stack[STACK];
    float reach = 1e15f;
    for (int body = 0; body < scene.bodies; ++body) {
        const float* pose = scene.poses + 12 * body;
        const Vec origin = turned_back(pose, start - read(pose + 9));
        const Vec along = turned_back(pose, direction);
        const Vec slope = {inverse(along.x), inverse(along.y), inverse(along.z)};
        int link = body, top = 0;
        while (true) {
            if (link < 0) {
                meet_leaf(scene.triangles + 3 * LEAF_SIZE * (-1 - link), origin, along, reach, facet);
            } else {
                const float4* node = scene.nodes + 4 * link;
                const float4 a = node[0], b = node[1], c = node[2], links = node[3];
                const float left = entry({a.x, a.z, b.x}, {b.z, c.x, c.z}, origin, slope, reach);
                const float right = entry({a.y, a.w, b.y}, {b.w, c.y, c.w}, origin, slope, reach);
                if (fminf(left, right) <= reach) {
                    link = (int)(left <= right ? links.x : links.y);
                    if (fmaxf(left, right) <= reach) stack[top++] = (int)(left <= right ? links.y : links.x);
                    continue;
                }
            }
            if (top == 0) break;
            link = stack[--top];
        }
    }
    return facet;
}

// The first side that the ray meets; its number is -1 if there is none, or the ray only grazes it.
__device__ inline Side first_side(const Scene& scene, Vec start, Vec direction) {
    const int facet = nearest_facet(scene, start, direction);
    if (facet < 0) return {-1, {0.0f, 0.0f, 0.0f}, 0.0f, 0.0f};
    const float4 plane = scene.facets[2 * facet], own = scene.facets[2 * facet + 1];
    const float* pose = scene.poses + 12 * (int)own.x;
    const Vec normal = turned(pose, xyz(plane));
    const float level = plane.w + dot(normal, read(pose + 9)), along = dot(normal, direction);
    if (fabsf(along) < GRAZING) return {-1, normal, 0.0f, 0.0f};
    if (along < 0.0f) return {2 * facet, normal, level, own.y};
    return {2 * facet + 1, normal * -1.0f, -level, own.z};
}

__device__ inline Vec point_on(const Side& side, Vec start, Vec direction) {
    return start + direction * ((side.level - dot(side.normal, start)) / dot(side.normal, direction));
}

__device__ inline void add(double* at, Vec a, float weight) {
    atomicAdd(at, (double)(a.x * weight));
    atomicAdd(at + 1, (double)(a.y * weight));
    atomicAdd(at + 2, (double)(a.z * weight));
}

// Pixels of one strip that fall on the same side, added to the tally in one go.
struct Run {
    int side, pixels;
    Vec places;

    __device__ void flush(double* light) const {
        if (side < 0) return;
        double* record = light + (size_t)COLUMNS * side;
        atomicAdd(record + DIRECT, (double)pixels);
        add(record + DIRECT_PLACE, places, 1.0f);
    }
};

// Thread (x, y) of view blockIdx.z traces STRIP pixels down column x, so a warp's rays stay side by
// side. `light` is (views, sides, COLUMNS) and `escaped` is (views), both in pixels.
extern "C" __global__ void __launch_bounds__(BLOCK_X * BLOCK_Y, 4) trace_views(
    const float4* __restrict__ nodes, const float4* __restrict__ triangles,
    const float4* __restrict__ facets, const float* __restrict__ poses,
    const float* __restrict__ axes, const int* __restrict__ sizes, double* light, double* escaped,
    int bodies, int sides, int first_row, int reflections, float clearance, float faintest) {
    const int view = blockIdx.z, column = blockIdx.x * blockDim.x + threadIdx.x;
    const int top = first_row + (blockIdx.y * blockDim.y + threadIdx.y) * STRIP;
    const int rows = sizes[2 * view + 1];
    if (column >= sizes[2 * view] || top >= rows) return;

    const Scene scene = {nodes, triangles, facets, poses + 12 * bodies * view, bodies};
    const float* frame = axes + 12 * view;  // the first pixel, a step across, a step down, d
    const Vec head = read(frame) + read(frame + 3) * (float)column;
    light += (size_t)view * sides * COLUMNS;
    Run run = {-1, 0, {0.0f, 0.0f, 0.0f}};
    float lost = 0.0f;
    for (int row = top; row < top + STRIP && row < rows; ++row) {
        Vec start = head + read(frame + 6) * (float)row, direction = read(frame + 9);
        float power = 1.0f;
        for (int bounce = 0; bounce <= reflections && power > faintest; ++bounce) {
            const Side side = first_side(scene, start, direction);
            if (side.number < 0) {
                if (bounce > 0) lost += power;
                break;
            }
            const Vec place = point_on(side, start, direction);
            const float cosine = -dot(side.normal, direction);
            if (bounce == 0) {
                if (side.number != run.side) {
                    run.flush(light);
                    run = {side.number, 0, {0.0f, 0.0f, 0.0f}};
                }
                run.pixels += 1;
                run.places = run.places + place;
            } else {
                double* record = light + (size_t)COLUMNS * side.number;
                atomicAdd(record + MIRRORED, (double)power);
                atomicAdd(record + MIRRORED_AREA, (double)(1.0f / cosine));
                add(record + MIRRORED_PLACE, place, power);
                add(record + MIRRORED_MOMENTUM, direction, power);
                add(record + MIRRORED_MOMENT, cross(place, direction), power);
            }
            direction = direction + side.normal * (2.0f * cosine);
            start = place + direction * (clearance / cosine);
            power *= side.specular;
        }
    }
    run.flush(light);
    if (lost > 0.0f) atomicAdd(escaped + view, (double)lost);
}

// Moves the records that hold light to the front of `packed`, and wipes them for the next batch.
extern "C" __global__ void pack_tallies(double* light, double* packed, int* origins, int* count,
                                        int records) {
    const int index = blockIdx.x * blockDim.x + threadIdx.x;
    if (index >= records) return;
    double* record = light + (size_t)COLUMNS * index;
    if (record[DIRECT] == 0.0 && record[MIRRORED] == 0.0) return;
    const int place = atomicAdd(count, 1);
    origins[place] = index;
    for (int k = 0; k < COLUMNS; ++k) {
        packed[(size_t)COLUMNS * place + k] = record[k];
        record[k] = 0.0;
    }
}
