/*
 * key_values.c
 *	  Evaluating a plan's key conditions into the keys that a scan searches.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "lib/qunique.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/lsyscache.h"

#include "plan/key_values.h"
#include "plan/subplans.h"
#include "store/directory.h"
#include "store/nodes.h"

/*
 * Each combination of the columns' values is a lookup of some microseconds.
 * Past this many, a further column's condition is left to its filter.  A guess.
 */
#define MOST_COMBINATIONS 10000

/* One arm of a key condition. */
typedef struct KeyTerm
{
	int column;
	ExprState *operand; /* NULL for IS NULL */
	bool is_array;
	AnnkKeyHasher hasher;
} KeyTerm;

struct AnnkKeyValues
{
	PlanState *node;
	int column_count;
	uint32 columns;
	List *terms;
};

typedef struct Preparation
{
	PlanState *node;
	AnnkStore store;
	AnnkKeyColumns columns;
	List *terms;
} Preparation;

static void
add_terms(Preparation *state, int column, Expr *condition)
{
	KeyTerm *term;
	ListCell *cell;
	List *args;
	Oid opno;
	Oid collation;
	Oid function;

	if (is_orclause(condition))
	{
		foreach(cell, ((BoolExpr *) condition)->args)
			add_terms(state, column, lfirst(cell));
		return;
	}

	term = palloc(sizeof(KeyTerm));
	*term = (KeyTerm){column, NULL, IsA(condition, ScalarArrayOpExpr),
					  state->columns.hashers[column]};
	state->terms = lappend(state->terms, term);
	if (IsA(condition, NullTest))
		return;

	opno = term->is_array ? ((ScalarArrayOpExpr *) condition)->opno
						  : castNode(OpExpr, condition)->opno;
	args = term->is_array ? ((ScalarArrayOpExpr *) condition)->args
						  : castNode(OpExpr, condition)->args;
	collation = exprInputCollation((Node *) condition);
	if (!annk_key_serves_operator(state->store.index, &state->store.meta,
								  column, opno, collation, &function))
		elog(ERROR, "operator %u does not serve column %d of index \"%s\"",
			 opno, column + 1, RelationGetRelationName(state->store.index));

	term->operand = ExecInitExpr(lsecond(args), state->node);
	if (OidIsValid(function))
		fmgr_info(function, term->hasher.function = palloc(sizeof(FmgrInfo)));
}

AnnkKeyValues *
annk_key_values_init(PlanState *node, Relation index, uint32 columns,
					 List *conditions)
{
	Preparation state;
	AnnkKeyValues *values;
	int next = 0;

	if (conditions == NIL)
		return NULL;

	state.node = node;
	state.terms = NIL;
	annk_store_open(&state.store, index);
	annk_key_columns_of(index, &state.store.meta, &state.columns);
	for (int column = 0; column < state.columns.count; column++)
		if (columns >> column & 1)
			add_terms(&state, column, list_nth(conditions, next++));

	values = palloc(sizeof(AnnkKeyValues));
	*values = (AnnkKeyValues){node, state.columns.count, columns, state.terms};
	return values;
}

/* Nothing equals NULL, so a NULL operand or element adds no hash. */
static void
add_hashes(const KeyTerm *term, ExprContext *context, AnnkNumbers *hashes)
{
	ArrayIterator elements;
	Datum value;
	bool isnull;

	if (term->operand == NULL)
	{
		annk_numbers_add(hashes, ANNK_NULL_HASH);
		return;
	}

	value = ExecEvalExpr(term->operand, context, &isnull);
	if (isnull)
		return;
	if (!term->is_array)
	{
		annk_numbers_add(hashes, annk_key_hash(&term->hasher, value));
		return;
	}

	elements = array_create_iterator(DatumGetArrayTypeP(value), 0, NULL);
	while (array_iterate(elements, &value, &isnull))
	{
		CHECK_FOR_INTERRUPTS();
		if (!isnull)
			annk_numbers_add(hashes, annk_key_hash(&term->hasher, value));
	}
}

static int
compare_keys(const void *a, const void *b)
{
	uint64 left = *(const uint64 *) a;
	uint64 right = *(const uint64 *) b;

	return (left > right) - (left < right);
}

/* Makes a key of each combination of the known columns' hashes. */
static AnnkKeySet *
combine(AnnkNumbers *hashes, bool *known, int columns)
{
	AnnkKeySet *set = palloc(sizeof(AnnkKeySet));

	set->count = 1;
	for (int i = 0; i < columns; i++)
	{
		hashes[i].count = annk_sort_nodes(hashes[i].items, hashes[i].count);
		known[i] &= set->count == 1 || hashes[i].count == 1 ||
					set->count * hashes[i].count <= MOST_COMBINATIONS;
		set->count *= known[i] ? hashes[i].count : 1;
	}
	set->mask = annk_key_mask(known, columns);
	set->keys = palloc_extended(set->count * sizeof(uint64), MCXT_ALLOC_HUGE);

	for (Size number = 0; number < set->count; number++)
	{
		uint32 row[INDEX_MAX_KEYS] = {0};
		Size rest = number;

		for (int i = 0; i < columns; i++)
		{
			if (!known[i])
				continue;

			/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): count > 0 */
			row[i] = hashes[i].items[rest % hashes[i].count];
			rest /= hashes[i].count;
		}
		set->keys[number] = annk_key_of_hashes(row, columns) & set->mask;
	}
	qsort(set->keys, set->count, sizeof(uint64), compare_keys);
	set->count = qunique(set->keys, set->count, sizeof(uint64), compare_keys);
	return set;
}

const AnnkKeySet *
annk_key_values_evaluate(AnnkKeyValues *values, ExprContext *context)
{
	AnnkNumbers hashes[INDEX_MAX_KEYS] = {0};
	bool known[INDEX_MAX_KEYS];
	MemoryContext caller;
	AnnkKeySet *set;
	List *changes;
	ListCell *cell;

	if (values == NULL)
		return NULL;

	caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	changes = annk_save_subplan_changes(values->node);
	foreach(cell, values->terms)
	{
		const KeyTerm *term = lfirst(cell);

		add_hashes(term, context, &hashes[term->column]);
	}
	annk_restore_subplan_changes(values->node, changes);
	for (int i = 0; i < values->column_count; i++)
		known[i] = values->columns >> i & 1;
	set = combine(hashes, known, values->column_count);
	MemoryContextSwitchTo(caller);
	return set;
}
