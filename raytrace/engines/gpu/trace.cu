// The pixel array: one ray per pixel, tallied per side, and then summed to forces. It follows rays.cu.

#if DIRECT_PLACE != DIRECT + 1 || MIRRORED_PLACE != MIRRORED + 1 || MIRRORED_MOMENTUM != MIRRORED + 4 || \
    MIRRORED_MOMENT != MIRRORED + 7 || MIRRORED_AREA != MIRRORED + 10
#error the layout of a tally has changed
#endif

// The side that a ray has met, with its normal toward the ray and its plane normal . x = level.
typedef struct {
    Vec normal;
    float level;
    float specular;
    int number;
} Side;

FUNCTION Side no_side(void) {
    const Side side = {vec(0.0f, 0.0f, 0.0f), 0.0f, 0.0f, -1};
    return side;
}

// The first side that the ray meets; its number is -1 if there is none, or the ray only grazes it.
FUNCTION Side first_side(const Scene* scene, Vec start, Vec direction) {
    const int facet = nearest_among(scene, 0, scene->bodies, start, direction).facet;
    if (facet < 0) return no_side();
    const float4 plane = scene->facets[2 * facet];
    const float4 own = scene->facets[2 * facet + 1];
    const GLOBAL float* pose = scene->poses + POSE * (int)own.x;
    const Vec normal = turned(pose, xyz(plane));
    const float level = plane.w + inner(normal, vec_at(pose + 9));
    const float along = inner(normal, direction);
    if (fabsf(along) < GRAZING) return no_side();
    const Side front = {normal, level, own.y, 2 * facet};
    const Side back = {normal * -1.0f, -level, own.z, 2 * facet + 1};
    return along < 0.0f ? front : back;
}

// Adds `count` values to record `key` of `target`; a key of -1 adds nothing. The whole warp must call
// this. Each stretch of neighbouring lanes with one key is summed first, and adds only once.
FUNCTION void add_by_stretch(GLOBAL double* target, int stride, int key, float* values, int count) {
#ifdef WARPS
    const int lane = IN_BLOCK(0);
    const unsigned heads = lanes_where((from_lane_before(key) != key) | (lane == 0));
    const unsigned later = heads >> lane >> 1;
    const int length = later ? __ffs(later) : BLOCK_X - lane;
    for (int offset = 1; offset < BLOCK_X && lanes_where(key >= 0 && length > offset); offset *= 2)
        add_from_lane(values, count, offset, offset < length);
    if (!(heads >> lane & 1)) return;
#endif
    if (key < 0) return;
    UNROLLED
    for (int k = 0; k < count; ++k)
        if (values[k] != 0.0f) add_double(target + (size_t)stride * key + k, (double)values[k]);
}

// The tables of raytrace.geometry.tiles.
typedef struct {
    const GLOBAL int* of_side;
    const GLOBAL float* frames;
    const GLOBAL int* zone;
} Tiling;

FUNCTION int zone_at(const Scene* scene, const Tiling* tiling, int side, Vec place) {
    const int tile = tiling->of_side[side];
    if (tile >= 0) return tiling->zone[tile];
    const GLOBAL float* frame = tiling->frames + FRAME * (-1 - tile);
    const Vec point = at_rest(scene->poses + POSE * (int)scene->facets[2 * (side >> 1) + 1].x, place);
    const float along = inner(vec_at(frame + FRAME_ALONG), point) + frame[FRAME_ALONG + 3];
    const float across = inner(vec_at(frame + FRAME_ACROSS), point) + frame[FRAME_ACROSS + 3];
    const int column = (int)fminf(fmaxf(along, 0.0f), frame[FRAME_COLUMNS] - 1.0f);
    const int row = (int)fminf(fmaxf(across, 0.0f), frame[FRAME_ROWS] - 1.0f);
    return tiling->zone[bits_as_int(frame[FRAME_FIRST_TILE]) + row * (int)frame[FRAME_COLUMNS] + column];
}

// These two ask whether something reaches within 1 of `origin`, as measured along `axis`.
FUNCTION bool box_reaches(const Box* box, Vec origin, Vec axis) {
    return fabsf(inner(box->centre - origin, axis)) <= 1.0f + inner(box->extent, absolute(axis));
}

FUNCTION bool triangle_reaches(const GLOBAL float4* triangle, Vec origin, Vec axis) {
    const float corner = inner(xyz(triangle[0]) - origin, axis);
    const float a = inner(xyz(triangle[1]), axis);
    const float b = inner(xyz(triangle[2]), axis);
    return corner + fminf(0.0f, fminf(a, b)) <= 1.0f && corner + fmaxf(0.0f, fmaxf(a, b)) >= -1.0f;
}

// Whether any triangle's bounds reach into the tile round `middle`, whose half sides are `across` and
// `down`. All the lanes of a warp take the same way.
FUNCTION bool meets_tile(const Scene* scene, Vec middle, Vec across, Vec down) {
    int stack[STACK];
    for (int body = 0; body < scene->bodies; ++body) {
        const GLOBAL float* pose = scene->poses + POSE * body;
        const Vec origin = at_rest(pose, middle);
        const Vec u = turned_back(pose, across) * (1.0f / inner(across, across));
        const Vec v = turned_back(pose, down) * (1.0f / inner(down, down));
        int top = 0;
        stack[top++] = body;
        while (top > 0) {
            const int link = stack[--top];
            if (link >= 0) {
                Box left, right;
                read_children(scene, link, &left, &right);
                if (box_reaches(&left, origin, u) && box_reaches(&left, origin, v)) stack[top++] = left.link;
                if (box_reaches(&right, origin, u) && box_reaches(&right, origin, v)) stack[top++] = right.link;
                continue;
            }
            const GLOBAL float4* leaf = scene->triangles + 3 * LEAF_SIZE * (-1 - link);
            for (int k = 0; k < LEAF_SIZE && leaf[3 * k].w >= 0.0f; ++k)
                if (triangle_reaches(leaf + 3 * k, origin, u) && triangle_reaches(leaf + 3 * k, origin, v))
                    return true;
        }
    }
    return false;
}

// A row of a block traces a tile of BLOCK_X by STRIP pixels, a row at a time. `light` is (views, sides,
// COLUMNS) and `escaped` is (views), both in pixels. `zone_light` is (views, zones), in square metres.
BLOCK_KERNEL void trace_views(
    const GLOBAL float4* __restrict__ nodes, const GLOBAL float4* __restrict__ triangles,
    const GLOBAL float4* __restrict__ facets, const GLOBAL float* __restrict__ poses,
    const GLOBAL float* __restrict__ axes, const GLOBAL int* __restrict__ sizes, GLOBAL double* light,
    GLOBAL double* escaped, const GLOBAL int* __restrict__ tile_of_side,
    const GLOBAL float* __restrict__ frames, const GLOBAL int* __restrict__ zone_of_tile,
    GLOBAL double* zone_light, int zones, int bodies, int sides, int first_view, int first_row,
    int reflections, float clearance, float faintest, float area) {
    const int view = first_view + BLOCK(2);
    const int left = BLOCK(0) * BLOCK_X;
    const int column = left + IN_BLOCK(0);
    const int top = first_row + (BLOCK(1) * BLOCK_Y + IN_BLOCK(1)) * STRIP;
    const int columns = sizes[2 * view];
    const int rows = sizes[2 * view + 1];
    if (left >= columns || top >= rows) return;

    const Scene scene = {nodes, triangles, facets, poses + POSE * bodies * view, bodies};
    const GLOBAL float* frame = axes + 12 * view;  // the first pixel, a step across, a step down, d
    const Vec across = vec_at(frame + 3);
    const Vec down = vec_at(frame + 6);
    const Vec middle = vec_at(frame) + across * (left + 0.5f * (BLOCK_X - 1)) + down * (top + 0.5f * (STRIP - 1));
    if (!meets_tile(&scene, middle, across * (0.5f * BLOCK_X), down * (0.5f * STRIP))) return;

    light += (size_t)view * sides * COLUMNS;
    zone_light += (size_t)view * zones;
    const Tiling tiling = {tile_of_side, frames, zone_of_tile};
    int lit_side = -1;  // this lane's pixels on one side gather in `lit`, until its side changes
    float lit[4] = {0.0f};
    float lost = 0.0f;
    for (int row = top; row < top + STRIP && row < rows; ++row) {
        Vec start = vec_at(frame) + across * (float)column + down * (float)row;
        Vec direction = vec_at(frame + 9);
        float power = column < columns ? 1.0f : 0.0f;
        for (int bounce = 0; bounce <= reflections && lanes_where(power > faintest); ++bounce) {
            const bool live = power > faintest;
            const Side side = live ? first_side(&scene, start, direction) : no_side();
            const bool hit = side.number >= 0;
            const float cosine = hit ? -inner(side.normal, direction) : 1.0f;
            const Vec place = start + direction * ((inner(side.normal, start) - side.level) / cosine);
            if (bounce == 0) {
                const bool changes = hit && side.number != lit_side;
                if (lanes_where(changes && lit_side >= 0)) {
                    float gone[4] = {lit[0], lit[1], lit[2], lit[3]};
                    add_by_stretch(light + DIRECT, COLUMNS, changes ? lit_side : -1, gone, 4);
                }
                if (changes) {
                    lit_side = side.number;
                    for (int k = 0; k < 4; ++k) lit[k] = 0.0f;
                }
                if (hit) {
                    lit[0] += 1.0f;
                    add_vec(lit, 1, place);
                }
            } else if (lanes_where(hit)) {
                const Vec at = place * power;
                const Vec along = direction * power;
                const Vec moment = outer(at, direction);
                float mirrored[11] = {power,   at.x,     at.y,     at.z,     along.x,      along.y,
                                      along.z, moment.x, moment.y, moment.z, 1.0f / cosine};
                add_by_stretch(light + MIRRORED, COLUMNS, side.number, mirrored, 11);
            }
            if (zones > 0 && lanes_where(hit)) {
                float landed = power * area;
                add_by_stretch(zone_light, 1, hit ? zone_at(&scene, &tiling, side.number, place) : -1, &landed, 1);
            }
            if (live && !hit && bounce > 0) lost += power;
            direction = direction + side.normal * (2.0f * cosine);
            start = place + direction * (clearance / cosine);
            power *= side.specular;
        }
    }
    add_by_stretch(light + DIRECT, COLUMNS, lit_side, lit, 4);
    add_by_stretch(escaped, 1, view, &lost, 1);
}

FUNCTION Vec tallied(const GLOBAL double* at) { return vec((float)at[0], (float)at[1], (float)at[2]); }

// Turns the light on every side that the host does not need into wrenches about the scene's centre,
// and wipes it. This is forces.grid.response's _add_light, and a test holds the two together. `surfaces`
// has two float4 per side: the specular, diffuse, stopped and re-emitted fractions, then 1 for a side
// of a panel, and 1 for that of a flat face. The host needs both, or only the first if the sums are
// `onward`, which leaves out direct light. `sums` is (views, 2, SUMS), with the jointed bodies first and
// the bus second: SRP, heat, the gas's two wrenches, and the lit area.
BLOCK_KERNEL void sum_tallies(
    GLOBAL double* light, const GLOBAL float4* __restrict__ facets, const GLOBAL float4* __restrict__ surfaces,
    const GLOBAL float* __restrict__ poses, const GLOBAL float* __restrict__ axes, GLOBAL double* sums,
    int bodies, int sides, int onward) {
    const int view = BLOCK(1);
    const int on_bus = BLOCK(2);
    const int threads = BLOCK_X * BLOCK_Y;
    const int first = BLOCK(0) * threads + IN_BLOCK(1) * BLOCK_X + IN_BLOCK(0);
    const Vec beam = vec_at(axes + 12 * view + 9);
    float total[SUMS] = {0.0f};
    for (int side = first; side < sides; side += BLOCKS_ACROSS * threads) {
        const int body = (int)facets[2 * (side >> 1) + 1].x;
        const float4 kinds = surfaces[2 * side + 1];
        if (kinds.x != 0.0f || (kinds.y != 0.0f && !onward) || (body == 0) != on_bus) continue;
        GLOBAL double* record = light + ((size_t)view * sides + side) * COLUMNS;
        if (onward && record[DIRECT] != 0.0)
            for (int k = DIRECT; k < MIRRORED; ++k) record[k] = 0.0;
        const float direct = (float)record[DIRECT];
        const float power = direct + (float)record[MIRRORED];
        if (power == 0.0f) continue;

        const float4 plane = facets[2 * (side >> 1)];
        const float4 optics = surfaces[2 * side];
        const float specular = optics.x;
        const float diffuse = optics.y;
        const float stopped = optics.z;
        const float emitted = optics.w;
        const GLOBAL float* pose = poses + POSE * (bodies * view + body);
        const float sense = side & 1 ? -1.0f : 1.0f;
        const Vec normal = turned(pose, xyz(plane)) * sense;
        const float level = plane.w * sense + inner(normal, vec_at(pose + 9));
        const Vec direct_place = tallied(record + DIRECT_PLACE);
        const Vec place = direct_place + tallied(record + MIRRORED_PLACE);
        const Vec momentum = tallied(record + MIRRORED_MOMENTUM) + beam * direct;
        const Vec moment = tallied(record + MIRRORED_MOMENT) + outer(direct_place, beam);
        const float along_normal = 2.0f * specular * inner(momentum, normal) - LAMBERT * diffuse * power;
        const Vec arm = (outer(normal, moment) + momentum * level) * (2.0f * specular) - place * (LAMBERT * diffuse);
        add_vec(total, 0, momentum * stopped + normal * along_normal);
        add_vec(total, 3, outer(arm, normal) + moment * stopped);
        add_vec(total, 6, normal * (-LAMBERT * emitted * power));
        add_vec(total, 9, outer(place, normal) * (-LAMBERT * emitted));
        add_vec(total, 12, beam * direct);
        add_vec(total, 15, outer(direct_place, beam));
        add_vec(total, 18, normal * -direct);
        add_vec(total, 21, outer(normal, direct_place));
        total[24] += direct;
        for (int k = 0; k < COLUMNS; ++k) record[k] = 0.0;
    }
    add_by_stretch(sums, SUMS, 2 * view + on_bus, total, SUMS);
}

FUNCTION bool is_lit(const GLOBAL double* record) { return record[DIRECT] != 0.0 || record[MIRRORED] != 0.0; }

// In the last two kernels each thread has a span of PACK_SPAN sides of one view. The host adds up the
// counts in between, so the records arrive in order.
KERNEL void count_tallies(const GLOBAL double* light, GLOBAL int* counts, int spans, int sides) {
    const int span = BLOCK(0) * PACK_BLOCK + IN_BLOCK(0);
    if (span >= spans) return;
    int count = 0;
    for (int side = span * PACK_SPAN; side < (span + 1) * PACK_SPAN && side < sides; ++side)
        count += is_lit(light + ((size_t)BLOCK(1) * sides + side) * COLUMNS);
    counts[BLOCK(1) * spans + span] = count;
}

// Moves each span's lit records to `packed`, from its entry of `places` on, and wipes them for the
// next batch. Their pixels of the given `area` become square metres.
KERNEL void pack_tallies(GLOBAL double* light, GLOBAL double* packed, GLOBAL Word* packed_sides,
                         const GLOBAL int* places, int spans, int sides, double area) {
    const int span = BLOCK(0) * PACK_BLOCK + IN_BLOCK(0);
    if (span >= spans) return;
    size_t place = places[BLOCK(1) * spans + span];
    for (int side = span * PACK_SPAN; side < (span + 1) * PACK_SPAN && side < sides; ++side) {
        GLOBAL double* record = light + ((size_t)BLOCK(1) * sides + side) * COLUMNS;
        if (!is_lit(record)) continue;
        packed_sides[place] = side;
        for (int k = 0; k < COLUMNS; ++k) {
            packed[COLUMNS * place + k] = record[k] * area;
            record[k] = 0.0;
        }
        place += 1;
    }
}
