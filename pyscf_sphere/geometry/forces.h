/* The energy and its gradient, included once for each precision `real` of the pair forces.
 *
 * Free site i, with w_i images, meets each site of the later orbits once and those of its own by
 * half:  E = sum_i w_i sum_k share_k / r_ik. */

#define ROW(pointer) (*(reals *)(pointer))

/* Normalises the free sites y (m, width), and gives the energy and its tangent gradient. */
INLINE double NAMED(evaluate)(const Problem *p, double *y, double *gradient, const int width)
{
    enum { COUNT = sizeof(reals) / sizeof(real) };
    const int64_t n = p->n, m = p->m, stride = p->stride, *starts = p->starts;
    real *x = p->rows, *force = x + width * stride, *work = force + width * stride;
    memset(x, 0, 2 * width * stride * sizeof(real));
    for (int64_t i = 0; i < m; i++) {
        double square = 0, *site = y + i * width;
        for (int c = 0; c < width; c++) square += site[c] * site[c];
        double scale = 1 / sqrt(square);
        for (int c = 0; c < width; c++) x[c * stride + starts[i]] = site[c] *= scale;
        for (int64_t k = starts[i] + 1; k < starts[i + 1]; k++)
            for (int c = 0; c < width; c++) {
                double image = 0;
                for (int d = 0; d < width; d++) image += p->maps[(k * width + c) * width + d] * site[d];
                x[c * stride + k] = image;
            }
    }

    double energy = 0;
    reals lanes, zero = {0};
    for (int lane = 0; lane < COUNT; lane++) lanes[lane] = lane;
    for (int64_t i = 0; i < m; i++) {
        const int64_t first = starts[i], last = starts[i + 1];
        const real weight = last - first;
        reals here[MAX_WIDTH], push[MAX_WIDTH], sum = zero;
        for (int c = 0; c < width; c++) here[c] = x[c * stride + first] - zero, push[c] = zero;
        /* Three short loops keep the pipeline fuller than one long chain of results does. */
        const int64_t from = (first + 1) / COUNT * COUNT;
        for (int64_t j = from; j < n; j += COUNT) {
            reals square = (real)1e-20 - zero; /* keeps coincident sites finite */
            for (int c = 0; c < width; c++) {
                reals gap = here[c] - ROW(x + c * stride + j);
                square += gap * gap;
            }
            ROW(work + j) = square;
        }
        for (int64_t j = from; j < n; j += COUNT) {
            reals shares = weight - zero;
            if (j < last || j + COUNT > n) { /* a true comparison is -1 */
                reals k = lanes + (real)j;
                __auto_type halves = -((k > (real)first) + (k >= (real)last)) & (k < (real)n);
                shares *= (real)0.5 * __builtin_convertvector(halves, reals);
            }
            reals inverse = NAMED(inverse_root)(ROW(work + j)), weighted = inverse * shares;
            sum += weighted, ROW(work + j) = weighted * (inverse * inverse);
        }
        for (int64_t j = from; j < n; j += COUNT) {
            reals cube = ROW(work + j);
            for (int c = 0; c < width; c++) {
                reals gap = here[c] - ROW(x + c * stride + j);
                push[c] += cube * gap, ROW(force + c * stride + j) -= cube * gap;
            }
        }
        energy += NAMED(total)(sum);
        for (int c = 0; c < width; c++) gradient[i * width + c] = NAMED(total)(push[c]);
    }

    for (int64_t i = 0; i < m; i++) { /* the transposed maps take each force to the free site */
        double pull[MAX_WIDTH] = {0}, radial = 0, *site = y + i * width, *own = gradient + i * width;
        for (int c = 0; c < width && m == n; c++) pull[c] = own[c] + force[c * stride + i];
        for (int64_t k = starts[i]; k < starts[i + 1] && m < n; k++)
            for (int d = 0; d < width; d++) {
                double on_image = force[d * stride + k] + (k == starts[i] ? own[d] : 0);
                for (int c = 0; c < width; c++) pull[c] += p->maps[(k * width + d) * width + c] * on_image;
            }
        for (int c = 0; c < width; c++) radial += pull[c] * site[c];
        for (int c = 0; c < width; c++) own[c] = radial * site[c] - pull[c];
    }
    return energy;
}

#undef ROW
#undef real
#undef reals
#undef NAMED
