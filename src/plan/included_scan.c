/*
 * included_scan.c
 *	  What a running custom scan does with its index's included columns.
 *
 * The search tests the index filter on them.  Then, if the visibility map says
 * that a row is visible to all, they stand in for the table's row: for the
 * other filters, and for the output, as far as each needs no other column.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "access/visibilitymap.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "storage/predicate.h"
#include "tcop/pquery.h"
#include "utils/memutils.h"

#include "plan/included_scan.h"
#include "plan/term_words.h"

/* Nodes whose columns are read together.  Those of one strip share a page. */
#define BATCH ANNK_STRIP_NODES

struct AnnkIncludedScan
{
	AnnkTuples *tuples;
	AnnkStore store; /* for its layouts, which never change for these arrays */
	const AnnkIncluded *included;
	TupleTableSlot *row;
	MemoryContext row_memory;

	List *terms;           /* the index filter's; each becomes a test */
	ExprState *evaluation; /* the clauses that those leave undecided */
	AnnkPositions evaluated;

	bool has_filtered; /* the index has all the columns of the filters */
	bool has_output;   /* and of the output */
	Buffer visibility_map;
};

/* The included column at a position of the scan tuple, or NULL. */
static const AnnkIncludedColumn *
column_at(const AnnkIncludedScan *scan, int position)
{
	return annk_included_find(scan->included,
							  scan->tuples->attributes[position]);
}

static bool
has_columns(const AnnkIncludedScan *scan, const AnnkPositions *columns)
{
	for (int i = 0; i < columns->count; i++)
		if (column_at(scan, columns->positions[i]) == NULL)
			return false;
	return true;
}

/* Terms on one column are joined, so that BETWEEN takes one test. */
static List *
add_term(List *terms, AnnkTerm *term)
{
	ListCell *cell;

	foreach(cell, terms)
	{
		AnnkTerm *other = lfirst(cell);
		AnnkTerm *both;

		if (other->column->varattno != term->column->varattno ||
			annk_term_is_on_elements(other) || annk_term_is_on_elements(term))
			continue;
		both = palloc(sizeof(AnnkTerm));
		*both = (AnnkTerm){.kind = ANNK_TERM_AND,
						   .column = term->column,
						   .terms = list_make2(other, term)};
		lfirst(cell) = both;
		return terms;
	}
	return lappend(terms, term);
}

static void
prepare_filter(AnnkIncludedScan *scan, Expr *filter)
{
	PlanState *node = &scan->tuples->node->ps;
	List *undecided = NIL;
	ListCell *cell;

	foreach(cell, make_ands_implicit(filter))
	{
		AnnkTerm *term = annk_parse_term(lfirst(cell));

		if (term == NULL || term->needs_evaluation)
			undecided = lappend(undecided, lfirst(cell));
		if (term == NULL)
			continue;
		annk_term_init(term, node);
		scan->terms = add_term(scan->terms, term);
	}
	scan->evaluation = ExecInitQual(undecided, node);
	scan->evaluated = annk_tuples_columns_used(scan->tuples, undecided);
}

/*
 * WHERE CURRENT OF needs the TID of the row's visible version, and the index
 * has only the root of its HOT chain.  It can name any portal that has a name.
 */
static bool
may_be_current_of(void)
{
	return ActivePortal != NULL && ActivePortal->name[0] != '\0';
}

AnnkIncludedScan *
annk_included_scan_begin(AnnkTuples *tuples, Relation index, Expr *filter)
{
	TupleDesc table = RelationGetDescr(tuples->node->ss_currentRelation);
	AnnkIncludedScan *scan;

	if (!annk_index_has_included(index))
		return NULL;

	scan = palloc0(sizeof(AnnkIncludedScan));
	scan->tuples = tuples;
	annk_store_open(&scan->store, index);
	scan->included = annk_included_of(index, &scan->store.meta);
	scan->row_memory = AllocSetContextCreate(
		CurrentMemoryContext, "annk included row", ALLOCSET_DEFAULT_SIZES);
	scan->row = ExecStoreAllNullTuple(
		ExecInitExtraTupleSlot(tuples->node->ps.state, table, &TTSOpsVirtual));

	prepare_filter(scan, filter);
	scan->has_filtered = has_columns(scan, &tuples->filtered);
	scan->has_output =
		has_columns(scan, &tuples->output) && !may_be_current_of();
	return scan;
}

/* ---- Inside the search ---- */

/* Reads some columns of the nodes: those of the first column, then the next. */
static NullableDatum *
read_columns(AnnkIncludedScan *scan, AnnkStore *store,
			 const AnnkPositions *columns, const uint32 *nodes, int count)
{
	MemoryContext caller = MemoryContextSwitchTo(scan->row_memory);
	NullableDatum *values =
		palloc((Size) columns->count * count * sizeof(NullableDatum));

	for (int i = 0; i < columns->count; i++)
		annk_included_read(store, column_at(scan, columns->positions[i]), nodes,
						   count, values + i * count);
	MemoryContextSwitchTo(caller);
	return values;
}

/* Takes every "stride"-th of the values. */
static void
fill_row(AnnkIncludedScan *scan, const AnnkPositions *columns,
		 const NullableDatum *values, int stride)
{
	for (int i = 0; i < columns->count; i++, values += stride)
	{
		AttrNumber attribute = scan->tuples->attributes[columns->positions[i]];

		scan->row->tts_values[attribute - 1] = values->value;
		scan->row->tts_isnull[attribute - 1] = values->isnull;
	}
}

/* AnnkConditions.evaluate. */
static int
evaluate_nodes(void *arg, AnnkStore *store, uint32 *nodes, int count)
{
	AnnkIncludedScan *scan = arg;
	const AnnkPositions *columns = &scan->evaluated;
	int kept = 0;

	for (int first = 0; first < count; first += BATCH)
	{
		int batch = Min(count - first, BATCH);
		const NullableDatum *values;

		CHECK_FOR_INTERRUPTS();
		MemoryContextReset(scan->row_memory);
		values = read_columns(scan, store, columns, nodes + first, batch);
		for (int i = 0; i < batch; i++)
		{
			fill_row(scan, columns, values + i, batch);
			nodes[kept] = nodes[first + i];
			kept += annk_tuples_test(scan->tuples, scan->row, columns,
									 scan->evaluation);
		}
	}
	return kept;
}

const AnnkConditions *
annk_included_scan_conditions(AnnkIncludedScan *scan, double selectivity,
							  ExprContext *context)
{
	MemoryContext caller;
	AnnkConditions *conditions;
	ListCell *cell;

	if (scan->terms == NIL && scan->evaluation == NULL)
		return NULL;

	caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	conditions = palloc(sizeof(AnnkConditions));
	*conditions = (AnnkConditions){
		.tests = palloc(list_length(scan->terms) * sizeof(AnnkWordTest)),
		.evaluate = scan->evaluation != NULL ? evaluate_nodes : NULL,
		.arg = scan,
		.selectivity = selectivity};
	foreach(cell, scan->terms)
	{
		const AnnkTerm *term = lfirst(cell);

		conditions->tests[conditions->test_count++] = annk_term_test(
			term, column_at(scan, term->column->varattno - 1), context);
	}
	MemoryContextSwitchTo(caller);
	return conditions;
}

/* ---- In place of the table ---- */

bool
annk_included_scan_is_index_only(const AnnkIncludedScan *scan)
{
	return scan->has_filtered && scan->has_output;
}

/*
 * Since the search read the link, VACUUM may have removed the row and marked
 * its page all visible.  A B-tree's scan holds a pin against that.  This holds
 * a lock on the link while it asks: if the node still has the row, VACUUM has
 * not got so far, and the bit speaks for the row.  Such a row is older than the
 * scan, and keeps its node while the snapshot lasts.
 *
 * The first look at the map is only to read its page with no lock held.
 */
static bool
is_visible_to_all(AnnkIncludedScan *scan, ItemPointerData tid, uint32 node)
{
	Relation table = scan->tuples->node->ss_currentRelation;
	BlockNumber block = ItemPointerGetBlockNumber(&tid);
	const AnnkLink *link;
	ItemPointerData current;
	Buffer buffer;
	bool visible;

	if (!VM_ALL_VISIBLE(table, block, &scan->visibility_map))
		return false;

	link = annk_lock_record(&scan->store, ANNK_LINKS, node, &buffer);
	current = link->tid;
	visible = annk_link_is_row(link) && ItemPointerEquals(&current, &tid) &&
			  VM_ALL_VISIBLE(table, block, &scan->visibility_map);
	UnlockReleaseBuffer(buffer);
	return visible;
}

static TupleTableSlot *
read_row(AnnkIncludedScan *scan, const AnnkPositions *columns, uint32 node)
{
	MemoryContextReset(scan->row_memory);
	fill_row(scan, columns, read_columns(scan, &scan->store, columns, &node, 1),
			 1);
	return scan->row;
}

TupleTableSlot *
annk_included_scan_row(AnnkIncludedScan *scan, uint32 node)
{
	return read_row(scan, &scan->tuples->output, node);
}

AnnkAcceptedRow *
annk_included_scan_accept(AnnkIncludedScan *scan, IndexScanDesc index_scan,
						  ItemPointerData tid, uint32 node,
						  MemoryContext memory)
{
	AnnkTuples *tuples = scan->tuples;
	AnnkAcceptedRow *row;

	/* With no other filter, a row that the search offers all but passes. */
	if (node == ANNK_NONE || !scan->has_filtered ||
		(!scan->has_output && tuples->filter == NULL) ||
		!is_visible_to_all(scan, tid, node))
		return annk_tuples_accept(tuples, index_scan, tid, memory);

	/* What a visit to the table would have done under SERIALIZABLE. */
	PredicateLockPage(tuples->node->ss_currentRelation,
					  ItemPointerGetBlockNumber(&tid), index_scan->xs_snapshot);

	if (!annk_tuples_filter(tuples, read_row(scan, &tuples->filtered, node)))
	{
		annk_tuples_count_rejected(tuples);
		return NULL;
	}
	if (!scan->has_output)
		return annk_tuples_fetch(tuples, index_scan, tid)
				   ? annk_tuples_keep(tuples, tuples->table_row, memory)
				   : NULL;

	if (tuples->output_is_by_value)
		annk_included_scan_row(scan, node);
	row = annk_tuples_keep(tuples, scan->row, memory);
	row->tid = tid;
	row->node = node;
	return row;
}

void
annk_included_scan_end(AnnkIncludedScan *scan)
{
	if (BufferIsValid(scan->visibility_map))
		ReleaseBuffer(scan->visibility_map);
}
