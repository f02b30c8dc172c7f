/*
 * term_words.c
 *	  Turning terms, with the values of their operands, into tests of words.
 *
 * Where a comparison changes its outcome is found by bisection, with the type's
 * own comparison function.  That leaves nothing here to know about mixed types,
 * time zones, infinities or NaN.  A *rank* is a value's place in its type's
 * order.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_enum.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/catcache.h"
#include "utils/date.h"
#include "utils/float.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "plan/term_words.h"

#define SECOND_WORD UINT64CONST(0xFFFFFFFF)

typedef struct Passing
{
	AnnkIntervals words; /* as annk_words_of() gives them */
	bool nulls;
} Passing;

/* The values of a signed or floating-point type, in order. */
typedef struct Ranking
{
	Oid type;
	int bits;
	uint64 sign;
	uint64 infinity; /* its bits; 0 for a signed type */
	uint64 last;     /* rank, which for a float is NaN's */
	FmgrInfo compare;
} Ranking;

/* ---- Ranks ---- */

static void
begin_ranking(Ranking *ranking, const AnnkTerm *term)
{
	bool is_rounded = term->order == ANNK_ORDER_NUMERIC;

	ranking->type = is_rounded ? FLOAT4OID : term->type;
	ranking->bits = get_typlen(ranking->type) == sizeof(int64) ? 64 : 32;
	ranking->sign = UINT64CONST(1) << (ranking->bits - 1);
	ranking->infinity = ranking->type == FLOAT4OID   ? UINT64CONST(0xFF) << 23
						: ranking->type == FLOAT8OID ? UINT64CONST(0x7FF) << 52
													 : 0;
	ranking->last = ranking->infinity != 0 ? 2 * ranking->infinity + 2
										   : 2 * ranking->sign - 1;
	fmgr_info(is_rounded ? F_BTFLOAT4CMP : term->compare, &ranking->compare);
}

static uint64
bits_at(const Ranking *ranking, uint64 rank)
{
	if (ranking->infinity == 0)
		return rank ^ ranking->sign;
	if (rank <= ranking->infinity)
		return ranking->sign | (ranking->infinity - rank);
	return rank - ranking->infinity - 1;
}

/* Ranks that no value of the type has get the nearest that keeps the order. */
static Datum
value_at(const Ranking *ranking, uint64 rank)
{
	uint64 bits = bits_at(ranking, rank);
	int32 word = (int32) bits;

	switch (ranking->type)
	{
		case BOOLOID:
			return BoolGetDatum(word > 0);
		case INT2OID:
			return Int16GetDatum(Min(Max(word, PG_INT16_MIN), PG_INT16_MAX));
		case DATEOID:
			return DateADTGetDatum(IS_VALID_DATE(word) ? word
								   : word < 0          ? DATEVAL_NOBEGIN
													   : DATEVAL_NOEND);
		default:
			/* A float's datum is that of the integer with its bits. */
			return ranking->bits == 32 ? Int32GetDatum(word)
									   : UInt64GetDatum(bits);
	}
}

static void
add_bits(const Ranking *ranking, uint64 least, uint64 greatest,
		 AnnkIntervals *words)
{
	if (ranking->bits == 64)
		annk_intervals_add(words, least, greatest);
	else
		annk_intervals_add(words, least << 32, greatest << 32 | SECOND_WORD);
}

static void
add_ranks(const Ranking *ranking, uint64 first, uint64 last,
		  AnnkIntervals *words)
{
	uint64 infinity = ranking->infinity;
	uint64 sign = ranking->sign;

	if (infinity == 0)
	{
		add_bits(ranking, first ^ sign, last ^ sign, words);
		return;
	}

	/* Negative floats fall as their bits rise, and NaN has either sign. */
	if (first <= infinity)
		add_bits(ranking, bits_at(ranking, Min(last, infinity)),
				 bits_at(ranking, first), words);
	if (last > infinity)
		add_bits(ranking, bits_at(ranking, Max(first, infinity + 1)),
				 last == ranking->last ? sign - 1 : bits_at(ranking, last),
				 words);
	if (last == ranking->last)
		add_bits(ranking, sign | (infinity + 1), 2 * sign - 1, words);
}

static int
outcome_of(FmgrInfo *compare, Datum value, Datum operand)
{
	int32 order = DatumGetInt32(FunctionCall2(compare, value, operand));

	return order < 0 ? ANNK_LESS : order == 0 ? ANNK_EQUAL : ANNK_GREATER;
}

/* The last rank whose outcome is that of the rank "first". */
static uint64
end_of_outcome(Ranking *ranking, Datum operand, uint64 first, int outcome)
{
	uint64 last = ranking->last;

	/* An operand seldom equals more than one value. */
	if (first < last &&
		outcome_of(&ranking->compare, value_at(ranking, first + 1), operand) !=
			outcome)
		return first;
	while (first < last && outcome != ANNK_GREATER)
	{
		uint64 middle = last - (last - first) / 2;

		if (outcome_of(&ranking->compare, value_at(ranking, middle), operand) ==
			outcome)
			first = middle;
		else
			last = middle - 1;
	}
	return last;
}

static void
add_ranked(Ranking *ranking, int outcomes, Datum operand, AnnkIntervals *words)
{
	for (uint64 first = 0;;)
	{
		int outcome =
			outcome_of(&ranking->compare, value_at(ranking, first), operand);
		uint64 last = end_of_outcome(ranking, operand, first, outcome);

		if (outcomes & outcome)
			add_ranks(ranking, first, last, words);
		if (last == ranking->last)
			return;
		first = last + 1;
	}
}

/* ---- One comparison ---- */

static void
add_first_word(uint64 words, AnnkIntervals *set)
{
	annk_intervals_add(set, words & ~SECOND_WORD, words | SECOND_WORD);
}

/* The catalog has at least the labels of the rows that the query can see. */
static void
add_labels(const AnnkTerm *term, Datum operand, AnnkIntervals *words)
{
	CatCList *labels;
	FmgrInfo compare;

	if (term->outcomes == ANNK_EQUAL)
	{
		add_first_word(annk_words_of(ANNK_WORD_VALUE, sizeof(Oid), operand),
					   words);
		return;
	}

	fmgr_info(term->compare, &compare);
	labels = SearchSysCacheList1(ENUMTYPOIDNAME, ObjectIdGetDatum(term->type));
	for (int i = 0; i < labels->n_members; i++)
	{
		Form_pg_enum row = (Form_pg_enum) GETSTRUCT(&labels->members[i]->tuple);
		Datum label = ObjectIdGetDatum(row->oid);

		if (term->outcomes & outcome_of(&compare, label, operand))
			add_first_word(annk_words_of(ANNK_WORD_VALUE, sizeof(Oid), label),
						   words);
	}
	ReleaseSysCacheList(labels);
}

/* Adds the words of the values that pass.  The operand is not NULL. */
static void
add_comparison(const AnnkTerm *term, const AnnkIncludedColumn *column,
			   Ranking *ranking, Datum operand, AnnkIntervals *words)
{
	uint64 own = 0;

	if (column->room > 0)
		own = annk_words_of(column->kind, column->length, operand);

	switch (term->order)
	{
		case ANNK_ORDER_SIGNED:
		case ANNK_ORDER_FLOAT:
			add_ranked(ranking, term->outcomes, operand, words);
			break;
		case ANNK_ORDER_NUMERIC:
			add_ranked(ranking, term->outcomes | ANNK_EQUAL,
					   Int32GetDatum((int32) (own >> 32)), words);
			break;
		case ANNK_ORDER_ENUM:
			add_labels(term, operand, words);
			break;
		case ANNK_ORDER_UUID:
			annk_intervals_add(words, own, own);
			if (term->outcomes & ANNK_LESS)
				annk_intervals_add(words, 0, own | SECOND_WORD);
			if (term->outcomes & ANNK_GREATER)
				annk_intervals_add(words, own & ~SECOND_WORD, PG_UINT64_MAX);
			break;
		case ANNK_ORDER_TEXT:
			add_first_word(own, words);
			break;
		case ANNK_ORDER_NONE:
			elog(ERROR, "type %u has no order of words", term->type);
	}
}

/* ---- Terms ---- */

/* A scalar operand counts as one element.  Returns -1 for a NULL operand. */
static int
evaluate_operand(const AnnkTerm *term, ExprContext *context, Datum **elements,
				 bool **isnull)
{
	ArrayType *array;
	int count;
	int16 length;
	bool by_value;
	char align;

	*elements = palloc(sizeof(Datum));
	*isnull = palloc(sizeof(bool));
	**elements = ExecEvalExpr(term->state, context, *isnull);
	if (**isnull)
		return -1;
	if (term->kind == ANNK_TERM_COMPARISON ||
		term->kind == ANNK_TERM_HAS_ELEMENT)
		return 1;

	array = DatumGetArrayTypeP(**elements);
	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &align);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, align,
					  elements, isnull, &count);
	return count;
}

static Passing
everything(void)
{
	Passing all = {.nulls = true};

	annk_intervals_add(&all.words, 0, PG_UINT64_MAX);
	return all;
}

static void
intersect(Passing *passing, Passing other)
{
	AnnkIntervals old = passing->words;

	annk_intervals_normalise(&other.words);
	passing->words = annk_intervals_intersect(&old, &other.words);
	passing->nulls &= other.nulls;
	if (old.items != NULL)
		pfree(old.items);
}

static Passing
passing_comparisons(const AnnkTerm *term, const AnnkIncludedColumn *column,
					ExprContext *context)
{
	Datum *operands;
	bool *isnull;
	int count = evaluate_operand(term, context, &operands, &isnull);
	bool needs_all = term->kind == ANNK_TERM_ALL;
	Passing passing = needs_all && count >= 0 ? everything() : (Passing){0};
	Ranking ranking;

	begin_ranking(&ranking, term);
	for (int i = 0; i < count; i++)
	{
		Passing one = {0};

		CHECK_FOR_INTERRUPTS();
		if (!isnull[i])
			add_comparison(term, column, &ranking, operands[i],
						   needs_all ? &one.words : &passing.words);
		if (needs_all)
			intersect(&passing, one);
	}
	return passing;
}

/* The intervals of the result need not be normalised. */
static Passing
passing_term(const AnnkTerm *term, const AnnkIncludedColumn *column,
			 ExprContext *context)
{
	Passing passing = {.nulls = term->when_null};
	ListCell *cell;

	check_stack_depth();
	switch (term->kind)
	{
		case ANNK_TERM_AND:
			passing = everything();
			foreach(cell, term->terms)
				intersect(&passing,
						  passing_term(lfirst(cell), column, context));
			return passing;
		case ANNK_TERM_OR:
			foreach(cell, term->terms)
			{
				Passing part = passing_term(lfirst(cell), column, context);

				annk_intervals_add_all(&passing.words, &part.words);
				passing.nulls |= part.nulls;
			}
			return passing;
		case ANNK_TERM_NULL_TEST:
			if (term->when_true)
				passing.words = everything().words;
			return passing;
		case ANNK_TERM_TRUTH:
			if (term->when_false)
				add_first_word(0, &passing.words);
			if (term->when_true)
				add_first_word(UINT64CONST(1) << 32, &passing.words);
			return passing;
		default:
			return passing_comparisons(term, column, context);
	}
}

/* A NULL element matches nothing, so to pass over it can only add rows. */
static AnnkWordTest
test_of_elements(const AnnkTerm *term, int word, ExprContext *context)
{
	Datum *elements;
	bool *isnull;
	int count = evaluate_operand(term, context, &elements, &isnull);
	uint32 *masks = palloc0(Max(count, 1) * sizeof(uint32));
	bool needs_all = term->kind == ANNK_TERM_HAS_ALL;
	int mask_count = needs_all && count >= 0;
	int16 length;
	bool by_value;

	get_typlenbyval(term->type, &length, &by_value);
	for (int i = 0; i < count; i++)
		if (!isnull[i])
			masks[needs_all ? 0 : mask_count++] |=
				annk_element_bits(elements[i], length, by_value);
	return annk_word_test_of_masks(word, masks, mask_count);
}

void
annk_term_init(AnnkTerm *term, PlanState *node)
{
	ListCell *cell;

	term->state = ExecInitExpr(term->operand, node);
	foreach(cell, term->terms)
		annk_term_init(lfirst(cell), node);
}

AnnkWordTest
annk_term_test(const AnnkTerm *term, const AnnkIncludedColumn *column,
			   ExprContext *context)
{
	Passing passing;

	if (annk_term_is_on_elements(term))
		return test_of_elements(term, column->word, context);
	passing = passing_term(term, column, context);
	annk_intervals_normalise(&passing.words);
	return annk_word_test_of_intervals(column->word, passing.nulls,
									   &passing.words);
}
