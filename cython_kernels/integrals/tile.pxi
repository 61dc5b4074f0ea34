# A tile of integrals: (ab|cd) = sum_hk E_ab,h (-1)^|k| R_h+k E_cd,k, summed over primitive quartets.
#
# The bra is contracted first, with one ket charge in each lane. The result is then transposed, and the ket is
# contracted with one bra row in each lane. Lanes are therefore full however deep or shallow the contraction.
# Relies on: rys, hermite, quadrature, charges.

cdef struct KetLanes:
    vec spread
    vec anchor[3]
    vec shift[3]


cdef struct Chunk:  # the ket charges that go through the bra together
    Py_ssize_t first
    Py_ssize_t count
    int vectors
    int columns  # vectors * hermites, in whole blocks
    KetLanes lanes[BLOCK]


cdef struct Tile:
    Operator operator
    Selection bra
    Selection ket
    double threshold
    int hermites  # of one ket charge
    int32_t places[MAX_PAIR_HERMITES + BLOCK]  # of each column in `cubes`
    double signs[MAX_PAIR_HERMITES]
    Py_ssize_t blocks  # of BLOCK * LANES bra rows
    vec* cubes  # [vector, CUBE]
    vec* half  # [bra row, column]
    vec* turned  # [ket lane, BLOCK, hermite]
    vec* out  # [ket row, blocks * BLOCK]


cdef inline int chunk_vectors(int order) noexcept nogil:
    """Kets with few Hermite Gaussians need several vectors to fill their blocks."""
    return BLOCK if order < 2 else 1


cdef inline Py_ssize_t round_up(Py_ssize_t count, Py_ssize_t unit) noexcept nogil:
    return (count + unit - 1) // unit * unit


cdef void list_columns(Tile* tile) noexcept nogil:
    cdef int count = 0
    cdef int degree, t, u, column
    memset(tile.places, 0, sizeof(tile.places))
    for degree in range(tile.ket.order + 1):
        for t in range(degree, -1, -1):
            for u in range(degree - t, -1, -1):
                tile.places[count] = (t * SIDE + u) * SIDE + degree - t - u
                tile.signs[count] = -1.0 if degree % 2 else 1.0
                count += 1
    tile.hermites = count
    for column in range(count, count * chunk_vectors(tile.ket.order)):
        tile.places[column] = tile.places[column - count] + CUBE


cdef separate load_chunk(const Tile* tile, Py_ssize_t first, Chunk* chunk) noexcept nogil:
    """Spare lanes repeat the last charge."""
    cdef const Gaussian* gaussian
    cdef KetLanes* lanes
    cdef Py_ssize_t i, axis
    chunk.first = first
    chunk.count = min(tile.ket.count - first, chunk_vectors(tile.ket.order) * LANES)
    chunk.vectors = round_up(chunk.count, LANES) // LANES
    chunk.columns = round_up(chunk.vectors * tile.hermites, BLOCK)
    for i in range(chunk.vectors * LANES):
        gaussian = gaussian_of(&tile.ket, first + min(i, chunk.count - 1))
        lanes = chunk.lanes + i // LANES
        (<double*>&lanes.spread)[i % LANES] = gaussian.spread
        for axis in range(3):
            (<double*>&lanes.anchor[axis])[i % LANES] = gaussian.anchor[axis]
            (<double*>&lanes.shift[axis])[i % LANES] = gaussian.shift[axis]


cdef void fill_cubes(const Tile* tile, const Chunk* chunk, const Gaussian* bra) noexcept nogil:
    cdef int order = tile.bra.order + tile.ket.order
    cdef const KetLanes* ket
    cdef vec separation[3]
    cdef int vector, axis
    for vector in range(chunk.vectors):
        ket = chunk.lanes + vector
        for axis in range(3):
            separation[axis] = (bra.anchor[axis] - ket.anchor[axis]) + (bra.shift[axis] - ket.shift[axis])
        hermite_integrals(&tile.operator, order, bra.spread + ket.spread, separation, tile.cubes + vector * CUBE)


cdef void contract_bra(const Tile* tile, const Chunk* chunk) noexcept nogil:
    cdef double ket_bound = tile.ket.bounds[chunk.first]
    cdef const vec* sources[BLOCK]
    cdef const int32_t* places = tile.bra.table.term_places
    cdef Py_ssize_t member, block, c
    memset(tile.half, 0, round_up(tile.bra.rows, LANES) * chunk.columns * sizeof(vec))
    for member in range(tile.bra.count):
        if tile.bra.bounds[member] * ket_bound < tile.threshold:
            break
        fill_cubes(tile, chunk, gaussian_of(&tile.bra, member))
        for block in range(chunk.columns // BLOCK):
            for c in range(BLOCK):
                sources[c] = tile.cubes + tile.places[block * BLOCK + c]
            contract(&tile.bra, member, places, sources, tile.half + block * BLOCK, chunk.columns)


cdef separate turn_block(const Tile* tile, const Chunk* chunk, int vector, Py_ssize_t block) noexcept nogil:
    """Moves one block of bra rows into the lanes. Past the last row, old values give spare columns."""
    cdef Py_ssize_t hermites = tile.hermites
    cdef Py_ssize_t columns = chunk.columns
    cdef vec* turned = tile.turned
    cdef vec square[LANES]
    cdef const vec* rows
    cdef Py_ssize_t c, k, i
    for c in range(min(<Py_ssize_t>BLOCK, round_up(tile.bra.rows, LANES) // LANES - block * BLOCK)):
        rows = tile.half + (block * BLOCK + c) * LANES * columns + vector * hermites
        for k in range(hermites):
            for i in range(LANES):
                square[i] = tile.signs[k] * rows[i * columns + k]
            transpose(square)
            for i in range(LANES):
                turned[(i * BLOCK + c) * hermites + k] = square[i]


cdef void contract_ket(const Tile* tile, const Chunk* chunk, int vector, Py_ssize_t block) noexcept nogil:
    cdef const int32_t* numbers = tile.ket.table.term_numbers
    cdef Py_ssize_t first = chunk.first + vector * LANES
    cdef const vec* sources[BLOCK]
    cdef Py_ssize_t i, c
    for i in range(min(<Py_ssize_t>LANES, chunk.count - vector * LANES)):
        for c in range(BLOCK):
            sources[c] = tile.turned + (i * BLOCK + c) * tile.hermites
        contract(&tile.ket, first + i, numbers, sources, tile.out + block * BLOCK, tile.blocks * BLOCK)


cdef void compute_tile(Tile* tile) noexcept nogil:
    cdef Chunk chunk
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t block
    cdef int vector
    list_columns(tile)
    memset(tile.out, 0, tile.ket.rows * tile.blocks * BLOCK * sizeof(vec))
    while tile.bra.count and first < tile.ket.count:
        if tile.bra.bounds[0] * tile.ket.bounds[first] < tile.threshold:
            break
        load_chunk(tile, first, &chunk)
        contract_bra(tile, &chunk)
        for vector in range(chunk.vectors):
            for block in range(tile.blocks):
                turn_block(tile, &chunk, vector, block)
                contract_ket(tile, &chunk, vector, block)
        first += chunk.count


cdef inline Py_ssize_t column_space(int order) noexcept nogil:
    return round_up((order + 1) * (order + 2) * (order + 3) // 6 * chunk_vectors(order), BLOCK)


def tile_scratch(Py_ssize_t bra_rows, int ket_order, int gaussians):
    """The number of doubles that `fill_tile` works in."""
    cdef Py_ssize_t rows = BLOCK * LANES + round_up(bra_rows, LANES)
    return LANES * (BLOCK * CUBE + rows * column_space(ket_order) + 2 * (RULE_SPACE + gaussians))


def fill_tile(bra, ket, operator, RysRule rule, double[::1] scratch, double[:, ::1] out):
    """out[ket row, bra row] for two batches of charges. Its rows are whole multiples of BLOCK_ROWS long."""
    cdef const double[::1] spreads = operator.spreads
    cdef const double[::1] strengths = operator.strengths
    cdef Tile tile
    tile.bra = selection_of(bra)
    tile.ket = selection_of(ket)
    tile.blocks = round_up(tile.bra.rows, BLOCK * LANES) // (BLOCK * LANES)
    if (
        out.shape[0] != tile.ket.rows
        or out.shape[1] != tile.blocks * BLOCK * LANES
        or scratch.shape[0] < tile_scratch(tile.bra.rows, tile.ket.order, spreads.shape[0])
        or rule.table.points != (tile.bra.order + tile.ket.order) // 2 + 1
    ):
        raise ValueError("the rule or the arrays do not fit this tile")
    tile.threshold = operator.threshold
    tile.operator.rc_squared = operator.rc_squared
    tile.operator.gaussians = spreads.shape[0]
    tile.operator.spreads = &spreads[0] if spreads.shape[0] else NULL
    tile.operator.strengths = &strengths[0] if spreads.shape[0] else NULL
    tile.operator.rys = rule.table
    tile.out = <vec*>&out[0, 0]
    tile.cubes = <vec*>&scratch[0]
    tile.turned = tile.cubes + BLOCK * CUBE
    tile.half = tile.turned + BLOCK * LANES * column_space(tile.ket.order)
    tile.operator.points = <Point*>(tile.half + round_up(tile.bra.rows, LANES) * column_space(tile.ket.order))
    with nogil:
        compute_tile(&tile)
