/*
 * operators.c
 *	  The distances <->, <=>, <#> and <+> between values of real[].
 *
 * The sums are in double precision, which no finite floats overflow.  So the
 * elements need checking only when a sum turns out not to be finite.
 */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "utils/float.h"

#include "common/real_array.h"
#include "kernels/kernels.h"

typedef struct Operands
{
	const float *a;
	const float *b;
	int dims;
} Operands;

/* The TOAST pointer that an argument last had, and its value if it recurred. */
typedef struct ToastMemo
{
	char pointer[TOAST_POINTER_SIZE];
	ArrayType *value;
} ToastMemo;

/*
 * A query vector that comes from a table is the same TOAST pointer in call
 * after call, and fetching it costs far more than the distance does.
 */
static ArrayType *
fetch_toasted(FmgrInfo *function, int argument, Datum pointer)
{
	ToastMemo *memo;

	if (function->fn_extra == NULL)
		function->fn_extra =
			MemoryContextAllocZero(function->fn_mcxt, 2 * sizeof(ToastMemo));
	memo = (ToastMemo *) function->fn_extra + argument;

	if (memcmp(memo->pointer, DatumGetPointer(pointer), TOAST_POINTER_SIZE) !=
		0)
	{
		if (memo->value != NULL)
			pfree(memo->value);
		memo->value = NULL;
		memcpy(memo->pointer, DatumGetPointer(pointer), TOAST_POINTER_SIZE);
		return DatumGetArrayTypeP(pointer);
	}

	if (memo->value == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(function->fn_mcxt);

		memo->value = DatumGetArrayTypeP(pointer);
		MemoryContextSwitchTo(caller);
	}
	return memo->value;
}

static inline ArrayType *
get_array(FunctionCallInfo fcinfo, int argument)
{
	Datum value = PG_GETARG_DATUM(argument);

	if (!VARATT_IS_EXTENDED(DatumGetPointer(value)))
		return (ArrayType *) DatumGetPointer(value);

	/* Only an expression's memo is sure to end before the value can. */
	if (VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(value)) &&
		fcinfo->flinfo != NULL && fcinfo->flinfo->fn_expr != NULL)
		return fetch_toasted(fcinfo->flinfo, argument, value);
	return DatumGetArrayTypeP(value);
}

static inline Operands
get_operands(FunctionCallInfo fcinfo)
{
	ArrayType *a = get_array(fcinfo, 0);
	ArrayType *b = get_array(fcinfo, 1);
	int a_dims = annk_array_dims(a);
	int b_dims = annk_array_dims(b);

	if (a_dims != b_dims)
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("vectors have different dimensions: %d and %d",
							   a_dims, b_dims)));
	return (Operands){(const float *) ARR_DATA_PTR(a),
					  (const float *) ARR_DATA_PTR(b), a_dims};
}

static inline double
checked(double sum, const Operands *operands)
{
	if (unlikely(!isfinite(sum)))
	{
		annk_check_finite(operands->a, operands->dims);
		annk_check_finite(operands->b, operands->dims);
	}
	return sum;
}

PG_FUNCTION_INFO_V1(annk_l2_distance);

Datum
annk_l2_distance(PG_FUNCTION_ARGS)
{
	Operands in = get_operands(fcinfo);
	double squared = annk_kernels->exact_squared_l2(in.a, in.b, in.dims);

	PG_RETURN_FLOAT8(sqrt(checked(squared, &in)));
}

PG_FUNCTION_INFO_V1(annk_cosine_distance);

/* NaN if either vector is zero, and otherwise from 0 to 2. */
Datum
annk_cosine_distance(PG_FUNCTION_ARGS)
{
	Operands in = get_operands(fcinfo);
	double terms[3];
	double squared_norms;
	double cosine;

	annk_kernels->exact_cosine_terms(in.a, in.b, in.dims, terms);
	squared_norms = checked(terms[1] * terms[2], &in);
	if (squared_norms == 0)
		PG_RETURN_FLOAT8(get_float8_nan());

	cosine = terms[0] / sqrt(squared_norms);
	PG_RETURN_FLOAT8(1 - Max(-1, Min(1, cosine)));
}

PG_FUNCTION_INFO_V1(annk_negative_inner_product);

Datum
annk_negative_inner_product(PG_FUNCTION_ARGS)
{
	Operands in = get_operands(fcinfo);
	double product = annk_kernels->exact_dot(in.a, in.b, in.dims);

	/* Unlike negation, this never gives -0. */
	PG_RETURN_FLOAT8(0 - checked(product, &in));
}

PG_FUNCTION_INFO_V1(annk_l1_distance);

Datum
annk_l1_distance(PG_FUNCTION_ARGS)
{
	Operands in = get_operands(fcinfo);

	PG_RETURN_FLOAT8(checked(annk_kernels->exact_l1(in.a, in.b, in.dims), &in));
}
