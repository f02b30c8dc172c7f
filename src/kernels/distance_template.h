/*
 * distance_template.h
 *	  Sums over the components of two vectors.  See template.h.
 */
#ifndef ANNK_KERNELS_DISTANCE_TEMPLATE_H
#define ANNK_KERNELS_DISTANCE_TEMPLATE_H

/*
 * An exact sum is kept as 16 partial sums, dimension i going to number i % 16,
 * however many registers that takes.  This fixes the order of the additions.
 */
#define EXACT_STRIDE 16
#define DOUBLE_LANES (LANES / 2)
#define EXACT_REGISTERS (EXACT_STRIDE / DOUBLE_LANES)

/*
 * Smaller components are made zero, which keeps their products clear of the
 * slow, subnormal floats below 2^-126.  The margin is a guess.
 */
#define MIN_COMPONENT 0x1p-40

typedef struct ExactSum
{
	Doubles parts[EXACT_REGISTERS];
} ExactSum;

typedef enum ExactKind
{
	EXACT_DOT,
	EXACT_SQUARED_L2,
	EXACT_L1,
	EXACT_COSINE
} ExactKind;

/* Adds up the 16 partial sums in pairs, in the same order whatever LANES is. */
INLINE double
exact_total(ExactSum sum)
{
	UNROLLED
	for (int stage = 4 - LANE_STAGES; stage >= 0; stage--)
	{
		UNROLLED
		for (int i = 0; i < 1 << stage; i++)
			sum.parts[i] += sum.parts[i + (1 << stage)];
	}
	UNROLLED
	for (int stage = LANE_STAGES - 1; stage > 0; stage--)
		sum.parts[0] += (Doubles) swap_lanes((Floats) sum.parts[0], 1 << stage);
	return sum.parts[0][0];
}

/*
 * Adds EXACT_STRIDE dimensions to the sums.  The product of two floats is exact
 * in double precision, so it does not matter whether the compiler fuses it with
 * the addition.  The square of a difference is not, hence ROUND_NOW().
 */
INLINE void
exact_step(ExactKind kind, const float *a, const float *b, ExactSum *sums)
{
	UNROLLED
	for (int i = 0; i < EXACT_REGISTERS; i++)
	{
		Doubles x = load_doubles(a + i * DOUBLE_LANES);
		Doubles y = load_doubles(b + i * DOUBLE_LANES);

		if (kind == EXACT_SQUARED_L2)
		{
			Doubles square = (x - y) * (x - y);

			ROUND_NOW(square);
			sums[0].parts[i] += square;
		}
		else if (kind == EXACT_L1)
			sums[0].parts[i] += (Doubles) ((Longs) (x - y) & INT64_MAX);
		else
			sums[0].parts[i] += x * y;

		if (kind == EXACT_COSINE)
		{
			sums[1].parts[i] += x * x;
			sums[2].parts[i] += y * y;
		}
	}
}

INLINE void
exact_sums(ExactKind kind, const float *a, const float *b, int dims,
		   double *totals)
{
	ExactSum sums[3] = {0};
	int whole = dims - dims % EXACT_STRIDE;

	for (int i = 0; i < whole; i += EXACT_STRIDE)
		exact_step(kind, a + i, b + i, sums);
	if (whole < dims)
	{
		float last_a[EXACT_STRIDE] = {0};
		float last_b[EXACT_STRIDE] = {0};

		memcpy(last_a, a + whole, (dims - whole) * sizeof(float));
		memcpy(last_b, b + whole, (dims - whole) * sizeof(float));
		exact_step(kind, last_a, last_b, sums);
	}

	totals[0] = exact_total(sums[0]);
	if (kind == EXACT_COSINE)
	{
		totals[1] = exact_total(sums[1]);
		totals[2] = exact_total(sums[2]);
	}
}

KERNEL double
exact_dot(const float *a, const float *b, int dims)
{
	double total;

	exact_sums(EXACT_DOT, a, b, dims, &total);
	return total;
}

KERNEL double
exact_squared_l2(const float *a, const float *b, int dims)
{
	double total;

	exact_sums(EXACT_SQUARED_L2, a, b, dims, &total);
	return total;
}

KERNEL double
exact_l1(const float *a, const float *b, int dims)
{
	double total;

	exact_sums(EXACT_L1, a, b, dims, &total);
	return total;
}

KERNEL void
exact_cosine_terms(const float *a, const float *b, int dims, double terms[3])
{
	exact_sums(EXACT_COSINE, a, b, dims, terms);
}

/* scale_and_shift() for EXACT_STRIDE dimensions. */
INLINE void
scale_and_shift_step(const float *vector, double factor, const float *origin,
					 float *out, ExactSum *squares)
{
	UNROLLED
	for (int i = 0; i < EXACT_REGISTERS; i++)
	{
		Doubles value = load_doubles(vector + i * DOUBLE_LANES) * factor;
		Doubles square;
		Longs negligible;

		ROUND_NOW(value);
		value -= load_doubles(origin + i * DOUBLE_LANES);
		square = value * value;
		ROUND_NOW(square);
		squares->parts[i] += square;

		negligible = (Longs) (square < MIN_COMPONENT * MIN_COMPONENT);
		store_doubles(out + i * DOUBLE_LANES,
					  (Doubles) ((Longs) value & ~negligible));
	}
}

KERNEL double
scale_and_shift(const float *vector, int dims, double factor,
				const float *origin, float *out)
{
	ExactSum squares = {0};
	int whole = dims - dims % EXACT_STRIDE;

	for (int i = 0; i < whole; i += EXACT_STRIDE)
		scale_and_shift_step(vector + i, factor, origin + i, out + i, &squares);
	if (whole < dims)
	{
		size_t bytes = (dims - whole) * sizeof(float);
		float last[EXACT_STRIDE] = {0};
		float last_origin[EXACT_STRIDE] = {0};

		memcpy(last, vector + whole, bytes);
		memcpy(last_origin, origin + whole, bytes);
		scale_and_shift_step(last, factor, last_origin, last, &squares);
		memcpy(out + whole, last, bytes);
	}
	return exact_total(squares);
}

typedef enum SumKind
{
	SUM_PRODUCTS,
	SUM_SQUARED_DIFFERENCES,
	SUM_ABSOLUTE_DIFFERENCES,
	SUM_MAGNITUDES,
	SUM_BYTE_PRODUCTS,
	SUM_SQUARED_BYTE_PRODUCTS
} SumKind;

/* Four sums at once hide the latency of an addition. */
INLINE float
float_sum(SumKind kind, const void *a, const float *b, int width)
{
	bool bytes = kind == SUM_BYTE_PRODUCTS || kind == SUM_SQUARED_BYTE_PRODUCTS;
	Floats sums[4] = {0};

	for (int first = 0; first < width; first += 4 * LANES)
	{
		UNROLLED
		for (int i = 0; i < 4; i++)
		{
			int at = first + i * LANES;
			Floats x = bytes ? to_floats(load_bytes((const int8_t *) a + at))
							 : load((const float *) a + at);
			Floats y = load(b + at);

			if (kind == SUM_SQUARED_DIFFERENCES)
				x = y = x - y;
			else if (kind == SUM_SQUARED_BYTE_PRODUCTS)
				x = y = x * y;

			if (kind == SUM_ABSOLUTE_DIFFERENCES)
				sums[i] += magnitudes(x - y);
			else if (kind == SUM_MAGNITUDES)
				sums[i] += magnitudes(x);
			else
				sums[i] = multiply_add(x, y, sums[i]);
		}
	}
	return sum_floats((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

KERNEL float
dot(const float *a, const float *b, int width)
{
	return float_sum(SUM_PRODUCTS, a, b, width);
}

KERNEL float
squared_l2(const float *a, const float *b, int width)
{
	return float_sum(SUM_SQUARED_DIFFERENCES, a, b, width);
}

KERNEL float
float_squared_l2(const float *a, const float *b, int dims)
{
	int whole = dims - dims % (4 * LANES);
	float sum = float_sum(SUM_SQUARED_DIFFERENCES, a, b, whole);

	for (int i = whole; i < dims; i++)
		sum += (a[i] - b[i]) * (a[i] - b[i]);
	return sum;
}

KERNEL float
l1_norm(const float *point, int width)
{
	return float_sum(SUM_MAGNITUDES, point, point, width);
}

KERNEL float
float_l1(const float *a, const float *b, int dims)
{
	int whole = dims - dims % (4 * LANES);
	float sum = float_sum(SUM_ABSOLUTE_DIFFERENCES, a, b, whole);

	for (int i = whole; i < dims; i++)
		sum += __builtin_fabsf(a[i] - b[i]);
	return sum;
}

KERNEL void
float_cosine_terms(const float *a, const float *b, int dims, float terms[3])
{
	int whole = dims - dims % (2 * LANES);
	Floats sums[3][2] = {0};
	float totals[3];

	for (int first = 0; first < whole; first += 2 * LANES)
	{
		UNROLLED
		for (int i = 0; i < 2; i++)
		{
			Floats x = load(a + first + i * LANES);
			Floats y = load(b + first + i * LANES);

			sums[0][i] = multiply_add(x, y, sums[0][i]);
			sums[1][i] = multiply_add(x, x, sums[1][i]);
			sums[2][i] = multiply_add(y, y, sums[2][i]);
		}
	}
	UNROLLED
	for (int term = 0; term < 3; term++)
		totals[term] = sum_floats(sums[term][0] + sums[term][1]);
	for (int i = whole; i < dims; i++)
	{
		totals[0] += a[i] * b[i];
		totals[1] += a[i] * a[i];
		totals[2] += b[i] * b[i];
	}
	memcpy(terms, totals, sizeof(totals));
}

KERNEL float
byte_dot(const int8_t *bytes, const float *point, int width)
{
	return float_sum(SUM_BYTE_PRODUCTS, bytes, point, width);
}

KERNEL float
byte_squares(const int8_t *bytes, const float *point, int width)
{
	return float_sum(SUM_SQUARED_BYTE_PRODUCTS, bytes, point, width);
}

KERNEL float
byte_squared_l2(const int8_t *bytes, float step, const float *point, int width)
{
	Floats sums[4] = {0};

	for (int i = 0; i < width; i += 4 * LANES)
	{
		UNROLLED
		for (int j = 0; j < 4; j++)
		{
			int dim = i + j * LANES;
			Floats difference = multiply_add(to_floats(load_bytes(bytes + dim)),
											 splat(-step), load(point + dim));

			sums[j] = multiply_add(difference, difference, sums[j]);
		}
	}
	return sum_floats((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

#endif /* ANNK_KERNELS_DISTANCE_TEMPLATE_H */
