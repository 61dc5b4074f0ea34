# T-moves: an electron jumps to a point of its grid with the weight t = -tau <point|V|electron> Psi'/Psi, where
# that is positive, against 1 for staying. Every electron has its own chance, which is size-consistent (Casula,
# Moroni, Sorella and Filippi, J. Chem. Phys. 132, 154113 (2010)). A Metropolis test then keeps |Psi|^2 exactly
# (Anderson and Umrigar, J. Chem. Phys. 154, 214110 (2021)). Jumps use the grids of the last local energy.
# Relies on: jets, random, the factors, wave, displaced, cores, nonlocal, sweep.

cdef struct Jump:
    Vector target
    Frame frame
    vec threshold  # the test passes if Psi'/Psi over the sum of the weights at the target, over this, exceeds 1
    ivec is_chosen


cdef inline double jump_weight(const Grid* grid, int point, double timestep) noexcept nogil:
    return max(-timestep * grid.elements[point] * grid.determinants[point] * grid.jastrows[point], 0.0)


cdef inline double jump_weights(const Grid* grid, double timestep) noexcept nogil:
    cdef double total = 0.0
    cdef int k
    for k in range(grid.count):
        total += jump_weight(grid, k, timestep)
    return total


cdef void choose_jump(const Wave* wave, const Cores* cores, const Walk* walk, int i, Jump* jump) noexcept nogil:
    """From the grids that the electron's energy has left."""
    cdef vec uniforms[4]
    cdef const Grid* grid
    cdef double total, left, ratio
    cdef int walker, k
    philox(&walk.stream, 2 * wave.electrons + i, uniforms)
    jump.target = wave.positions[i]
    jump.frame = cores.frame
    jump.threshold = splat(0.0)
    for walker in range(LANES):
        grid = cores.grids + walker
        total = 1.0 + jump_weights(grid, walk.timestep)
        left = pick(uniforms, walker) * total
        for k in range(grid.count):
            left -= jump_weight(grid, k, walk.timestep)
            if left < 0:
                ratio = grid.determinants[k] * grid.jastrows[k]
                put(&jump.target.x, walker, grid.x[k])
                put(&jump.target.y, walker, grid.y[k])
                put(&jump.target.z, walker, grid.z[k])
                put(&jump.threshold, walker, pick(uniforms + 1, walker) * ratio / total)
                break
    jump.is_chosen = less(splat(0.0), vabs(jump.threshold))


cdef inline Vector mirrored(Vector a, Vector normal) noexcept nogil:
    return plus_times(a, -2.0 * dot(a, normal) / dot(normal, normal), normal)


cdef ivec test_jump(Wave* wave, Cores* cores, const Walk* walk, int i, const Jump* jump) noexcept nogil:
    """The grid of the way back is the mirror image that holds the old position. The ratio is found anew, as
    other electrons may have jumped since the choice. It leaves the jump as the proposed move."""
    cdef const Spin* spin = spin_of(wave, i)
    cdef Vector normal = minus(jump.target, wave.positions[i])
    cdef vec back = splat(0.0)
    cdef int walker
    cores.frame.x = mirrored(jump.frame.x, normal)
    cores.frame.y = mirrored(jump.frame.y, normal)
    cores.frame.z = mirrored(jump.frame.z, normal)
    enter_cores(wave, cores, jump.target)
    find_ratios(wave, cores, i, jump.is_chosen, True)
    wave.positions[wave.electrons] = jump.target
    propose(wave, spin, i, wave.electrons)
    cdef vec change = jastrow_terms(wave, wave.electrons).value - jastrow_terms(wave, i).value
    cdef vec ratio = determinant_ratio(spin, i - spin.first, spin.size).value * vexp(change)
    for walker in range(LANES):
        put(&back, walker, jump_weights(cores.grids + walker, walk.timestep / pick(&ratio, walker)))
    return jump.is_chosen & less(splat(1.0), ratio / ((1.0 + back) * jump.threshold))


cdef void make_jumps(Wave* wave, Cores* cores, const Walk* walk, const Jump* jumps) noexcept nogil:
    """Follows a local energy, and leaves the walkers as ready for a sweep. Those that stay keep every bit."""
    cdef Spin* spin
    cdef ivec accepted
    cdef int i, s
    for i in range(wave.electrons):
        if not any_lane(jumps[i].is_chosen):
            continue
        accepted = test_jump(wave, cores, walk, i, jumps + i)
        if not any_lane(accepted):
            continue
        spin = spin_of(wave, i)
        accept(wave, spin, i, accepted)
        walk.ages[i] = where(accepted, splat(0.0), walk.ages[i])
        note_position(wave, cores, i)
        follow_jump(spin, i - spin.first, accepted)
        for s in range(2):
            update_weights(wave, s)
            update_cofactors(wave.spins + s, 0, wave.spins[s].size)
