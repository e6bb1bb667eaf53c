// The paths of packets.py and sending.py, with one thread for each source. It follows rays.cu.
//
// The method and the random numbers are those of packets.py, so a source's packets take the same paths on
// both, unless single precision puts a hit on the other side of an edge. Threads share nothing.

typedef struct {
    Scene scene;
    const GLOBAL int* kind;  // per side, its row of `optics`
    const GLOBAL float* optics;
    const GLOBAL int* partner;
    float clearance;
} Walls;

typedef struct {
    int side;    // -1 for none
    Vec normal;  // toward the side's own half-space
    Vec point;
} Hit;

typedef struct {
    int rays;
    bool has_crossed;  // whether it met any body but that of its source
} Path;

// SplitMix64, as in draws.py.
FUNCTION float uniform_from(Word* state) {
    *state += (Word)0x9E3779B97F4A7C15;
    Word z = (*state ^ (*state >> 30)) * (Word)0xBF58476D1CE4E5B9;
    z = (z ^ (z >> 27)) * (Word)0x94D049BB133111EB;
    return (float)((z ^ (z >> 31)) >> 40) / 16777216.0f;
}

FUNCTION Word first_state(Word seed, int packet, Word key) {
    Word state = seed * (Word)0xD1342543DE82EF95 + ((Word)packet << 36) + key;
    uniform_from(&state);
    return state ^ (state >> 29);
}

FUNCTION float stepped(float value, float step) { return value + step - (value + step >= 1.0f ? 1.0f : 0.0f); }
FUNCTION Vec vec_from(const GLOBAL double* at) { return vec((float)at[0], (float)at[1], (float)at[2]); }
FUNCTION int body_of(const Walls* walls, int side) { return (int)walls->scene.facets[2 * (side >> 1) + 1].x; }
FUNCTION const GLOBAL float* optics_of(const Walls* walls, int side) {
    return walls->optics + OPTICS * walls->kind[side];
}

// The nearest point of the side's posed plane.
FUNCTION Hit onto_side(const Walls* walls, int side, Vec point) {
    const float4 plane = walls->scene.facets[2 * (side >> 1)];
    const GLOBAL float* pose = walls->scene.poses + POSE * body_of(walls, side);
    const Vec normal = turned(pose, xyz(plane));
    const float height = inner(normal, point - vec_at(pose + 9)) - plane.w;
    const Hit hit = {side, normal * (side & 1 ? -1.0f : 1.0f), point - normal * height};
    return hit;
}

// What a ray that leaves `start` meets: on one `body`, or on ALL_BODIES.
FUNCTION Hit next_hit(const Walls* walls, Hit start, Vec direction, int body) {
    const Vec origin = start.point + start.normal * walls->clearance;
    const int first_body = body == ALL_BODIES ? 0 : body;
    const int end_body = body == ALL_BODIES ? walls->scene.bodies : body + 1;
    const Nearest found = nearest_among(&walls->scene, first_body, end_body, origin, direction);
    if (found.facet < 0) {
        start.side = -1;
        return start;
    }
    Hit hit = onto_side(walls, 2 * found.facet, origin + direction * found.distance);
    if (inner(hit.normal, direction) >= 0.0f) {
        hit.side += 1;
        hit.normal = hit.normal * -1.0f;
    }
    return hit;
}

FUNCTION bool meets_other_body(const Walls* walls, Hit start, Vec direction) {
    const Vec origin = start.point + start.normal * walls->clearance;
    for (int body = 0; body < walls->scene.bodies; ++body) {
        if (body == body_of(walls, start.side)) continue;
        if (nearest_among(&walls->scene, body, body + 1, origin, direction).facet >= 0) return true;
    }
    return false;
}

// A diffuse ray, for two numbers that are uniform in [0, 1).
FUNCTION Vec leaving(const Walls* walls, Hit start, float tilt, float turn) {
    const float beamed = optics_of(walls, start.side)[WALL_BEAMED];
    if (beamed != LAMBERT) tilt = 1.0f - powf(1.0f - tilt, 2.0f / beamed - 2.0f);
    const Vec oblique = vec(0.8191f, 0.4473f, 0.3592f);  // as in forces.base.vectors.tangents
    const Vec across = outer(start.normal, fabsf(inner(start.normal, oblique)) < 0.93f ? oblique : vec(0.0f, 0.0f, 1.0f));
    const Vec first = across * (1.0f / sqrtf(inner(across, across)));
    const float angle = 6.2831853f * (turn - 0.5f);
    const Vec sideways = first * cosf(angle) + outer(start.normal, first) * sinf(angle);
    return start.normal * sqrtf(1.0f - tilt) + sideways * sqrtf(tilt);
}

// A packet's three powers are the components of a Vec: sunlight, warmth and emission.
FUNCTION float size_of(Vec powers) { return fabsf(powers.x + powers.y) + fabsf(powers.z); }

// The powers times a side's specular (0), diffuse (1) or absorbed (2) fraction, each in its own band.
FUNCTION Vec share_of(const GLOBAL float* optics, int fraction, Vec powers) {
    const float infrared = optics[WALL_HEAT + fraction];
    return vec(powers.x * optics[WALL_SUNLIGHT + fraction], powers.y * infrared, powers.z * infrared);
}

FUNCTION void add_powers(float* gain, Vec point, Vec momentum, Vec powers) {
    const Vec moment = outer(point, momentum);
    add_vec(gain, SUNLIGHT, momentum * powers.x);
    add_vec(gain, SUNLIGHT + 3, moment * powers.x);
    add_vec(gain, WARMTH, momentum * powers.y);
    add_vec(gain, WARMTH + 3, moment * powers.y);
    add_vec(gain, EMISSION, momentum * powers.z);
    add_vec(gain, EMISSION + 3, moment * powers.z);
}

// Adds to `gain` all that follows from a packet that leaves `hit`, among the facets of `body`.
FUNCTION Path follow(const Walls* walls, Hit hit, Vec direction, Vec powers, int body, Word random, float* gain) {
    const float faint = FAINT * size_of(powers);
    const int own_body = body_of(walls, hit.side);
    Path path = {0, false};
    while (path.rays <= MOST_HITS) {
        const bool left_the_open = path.rays > OPEN_HITS;
        hit = next_hit(walls, hit, direction, body);
        path.rays += 1;
        if (hit.side < 0) {
            if (left_the_open) add_powers(gain, hit.point, direction * -1.0f, powers);
            break;
        }
        path.has_crossed |= body_of(walls, hit.side) != own_body;
        if (!left_the_open) add_powers(gain, hit.point, direction, powers);

        const GLOBAL float* optics = optics_of(walls, hit.side);
        const Vec taken = share_of(optics, 2, powers);
        const Vec absorbed = vec(0.0f, taken.x + taken.y, taken.z);
        const Vec specular = share_of(optics, 0, powers);
        const Vec diffuse = share_of(optics, 1, powers) + absorbed * optics[WALL_EMITTED_HERE];
        const Vec behind = absorbed * optics[WALL_EMITTED_BEHIND];
        const Vec reflection = direction - hit.normal * (2.0f * inner(direction, hit.normal));
        if (path.rays <= OPEN_HITS) {
            Vec pushing = diffuse * optics[WALL_BEAMED];
            if (size_of(behind) > 0.0f)
                pushing = pushing - behind * optics_of(walls, walls->partner[hit.side])[WALL_BEAMED];
            add_powers(gain, hit.point, reflection * -1.0f, specular);
            add_powers(gain, hit.point, hit.normal * -1.0f, pushing);
        }

        const float onward = size_of(specular) + size_of(diffuse) + size_of(behind);
        const float carried = fmaxf(onward, faint);
        const float lot = uniform_from(&random) * carried;
        if (lot >= onward) break;
        if (lot < size_of(specular)) {
            powers = specular;
            direction = reflection;
        } else {
            powers = diffuse;
            if (lot >= onward - size_of(behind)) {
                powers = behind;
                hit = onto_side(walls, walls->partner[hit.side], hit.point);
            }
            const float tilt = uniform_from(&random);
            const float turn = uniform_from(&random);
            direction = leaving(walls, hit, tilt, turn);
        }
        powers = powers * (carried / size_of(powers));
    }
    return path;
}

// Makes a blank `gain` that of one packet in the whole spacecraft, less that in its own body. Returns the rays.
FUNCTION int send_between(const Walls* walls, Hit start, Vec direction, Vec powers, float detours, float lot,
                          Word random, float* gain) {
    if (!meets_other_body(walls, start, direction)) {
        if (lot >= detours) return 0;
        powers = powers * (1.0f / detours);
    }
    const Path whole = follow(walls, start, direction, powers, ALL_BODIES, random, gain);
    if (!whole.has_crossed) {
        UNROLLED
        for (int k = 0; k < GAIN; ++k) gain[k] = 0.0f;
        return whole.rays;
    }
    // The same random numbers give the same path up to the other body, and that part cancels.
    const Path own = follow(walls, start, direction, powers * -1.0f, body_of(walls, start.side), random, gain);
    return whole.rays + own.rays;
}

// Fills one blank row of `gains` and one entry of `rays` for each source. `poses` and `seeds` are per shot.
KERNEL void send_packets(
    const GLOBAL float4* __restrict__ nodes, const GLOBAL float4* __restrict__ triangles,
    const GLOBAL float4* __restrict__ facets, const GLOBAL int* __restrict__ kind,
    const GLOBAL float* __restrict__ optics, const GLOBAL int* __restrict__ partner,
    const GLOBAL float* __restrict__ poses, const GLOBAL Word* __restrict__ seeds,
    const GLOBAL double* __restrict__ sources, GLOBAL float* gains, GLOBAL int* rays, int count, int bodies,
    int scope, float clearance) {
    const int index = BLOCK(0) * SOURCES_IN_BLOCK + IN_BLOCK(0);
    if (index >= count) return;
    const GLOBAL double* source = sources + (size_t)SOURCE * index;
    const int shot = (int)source[SOURCE_SHOT];
    const Scene scene = {nodes, triangles, facets, poses + POSE * bodies * shot, bodies};
    const Walls walls = {scene, kind, optics, partner, clearance};
    const Hit start = {(int)source[SOURCE_SIDE], vec_from(source + SOURCE_NORMAL), vec_from(source + SOURCE_POINT)};
    const int body = scope == OWN_BODY ? body_of(&walls, start.side) : ALL_BODIES;
    const int packets = scope == BETWEEN_BODIES ? PACKETS_BETWEEN : PACKETS;
    const float share = 1.0f / packets;
    const Vec powers = vec((float)source[SOURCE_SCATTERED], 0.0f, (float)source[SOURCE_EMITTED]) * share;
    const Vec hidden = vec(0.0f, 0.0f, (float)source[SOURCE_HIDDEN]) * share;

    float tilt = (float)source[SOURCE_TILT];
    float turn = (float)source[SOURCE_TURN];
    Word lots = first_state(seeds[shot], packets + 1, (Word)source[SOURCE_KEY]);
    float lot = uniform_from(&lots);
    int cast = scope == BETWEEN_BODIES ? packets / TESTS_PER_RAY : 0;
    for (int packet = 1; packet <= packets; ++packet) {
        tilt = stepped(tilt, share);
        turn = stepped(turn, GOLDEN_TURN);
        lot = stepped(lot, DETOUR_STEP);
        const Vec direction = leaving(&walls, start, tilt, turn);
        const Word random = first_state(seeds[shot], packet, (Word)source[SOURCE_KEY]);
        float gain[GAIN] = {0.0f};
        if (scope == BETWEEN_BODIES) {
            cast += send_between(&walls, start, direction, powers, (float)source[SOURCE_DETOURS], lot, random, gain);
        } else {
            add_powers(gain, start.point, direction * -1.0f, hidden);
            cast += follow(&walls, start, direction, powers, body, random, gain).rays;
        }
        UNROLLED
        for (int k = 0; k < GAIN; ++k)
            if (gain[k] != 0.0f) gains[(size_t)GAIN * index + k] += gain[k];
    }
    rays[index] = cast;
}
