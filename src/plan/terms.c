/*
 * terms.c
 *	  Recognising the conditions that a test of a column's words can serve.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "plan/terms.h"

static Var *
column_of(void *expr)
{
	while (IsA(expr, RelabelType))
		expr = ((RelabelType *) expr)->arg;
	return IsA(expr, Var) ? expr : NULL;
}

/* NULL unless the one is a column, and the other, if any, mentions none. */
static AnnkTerm *
make_term(AnnkTermKind kind, Expr *column, Expr *operand)
{
	AnnkTerm *term;

	if (column_of(column) == NULL || contain_var_clause((Node *) operand))
		return NULL;
	term = palloc0(sizeof(AnnkTerm));
	term->kind = kind;
	term->column = column_of(column);
	term->type = getBaseType(term->column->vartype);
	term->operand = operand;
	return term;
}

static AnnkWordOrder
order_of(Oid type, Oid collation)
{
	switch (type)
	{
		case BOOLOID:
		case INT2OID:
		case INT4OID:
		case DATEOID:
			return ANNK_ORDER_SIGNED;
		case INT8OID:
		case TIMEOID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			return FLOAT8PASSBYVAL ? ANNK_ORDER_SIGNED : ANNK_ORDER_NONE;
		case FLOAT4OID:
			return ANNK_ORDER_FLOAT;
		case FLOAT8OID:
			return FLOAT8PASSBYVAL ? ANNK_ORDER_FLOAT : ANNK_ORDER_NONE;
		case NUMERICOID:
			return ANNK_ORDER_NUMERIC;
		case UUIDOID:
			return ANNK_ORDER_UUID;
		case TEXTOID:
		case VARCHAROID:
			return OidIsValid(collation) &&
						   get_collation_isdeterministic(collation)
					   ? ANNK_ORDER_TEXT
					   : ANNK_ORDER_NONE;
		default:
			return type_is_enum(type) ? ANNK_ORDER_ENUM : ANNK_ORDER_NONE;
	}
}

/* ---- Comparisons ---- */

/* The outcomes that pass an operator of the family; 0 if it is not one. */
static int
outcomes_of(Oid operator, Oid family)
{
	static const int by_strategy[BTMaxStrategyNumber + 1] = {
		[BTLessStrategyNumber] = ANNK_LESS,
		[BTLessEqualStrategyNumber] = ANNK_LESS | ANNK_EQUAL,
		[BTEqualStrategyNumber] = ANNK_EQUAL,
		[BTGreaterEqualStrategyNumber] = ANNK_GREATER | ANNK_EQUAL,
		[BTGreaterStrategyNumber] = ANNK_GREATER};
	int outcomes = by_strategy[get_op_opfamily_strategy(operator, family)];

	if (outcomes == 0 &&
		get_op_opfamily_strategy(get_negator(operator), family) ==
			BTEqualStrategyNumber)
		return ANNK_LESS | ANNK_GREATER;
	return outcomes;
}

/* Completes a term whose column is on the operator's left, or gives NULL. */
static AnnkTerm *
set_comparison(AnnkTerm *term, Oid operator, Oid collation)
{
	const TypeCacheEntry *type;
	Oid left;

	if (term == NULL || !OidIsValid(operator) ||
		(term->order = order_of(term->type, collation)) == ANNK_ORDER_NONE)
		return NULL;

	type = lookup_type_cache(term->type, TYPECACHE_BTREE_OPFAMILY);
	op_input_types(operator, & left, &term->operand_type);
	term->outcomes = outcomes_of(operator, type->btree_opf);
	term->compare = get_opfamily_proc(type->btree_opf, left, term->operand_type,
									  BTORDER_PROC);
	if (term->outcomes == 0 || left != type->btree_opintype ||
		!OidIsValid(term->compare) || term->compare >= FirstGenbkiObjectId)
		return NULL;

	/* Where clocks go forward, a later local time can be an earlier moment. */
	if (left == TIMESTAMPOID && term->operand_type == TIMESTAMPTZOID)
		return NULL;
	if (term->order == ANNK_ORDER_TEXT &&
		(term->outcomes != ANNK_EQUAL || term->operand_type != left))
		return NULL;

	term->needs_evaluation =
		term->order == ANNK_ORDER_UUID && term->outcomes != ANNK_EQUAL;
	return term;
}

/* ---- Arrays ---- */

/* Completes a term on an array whose equal elements have the same bytes. */
static AnnkTerm *
set_elements(AnnkTerm *term, Oid collation)
{
	if (term == NULL || !OidIsValid(term->type = get_element_type(term->type)))
		return NULL;
	term->order = order_of(term->type, collation);
	term->needs_evaluation = true;
	if (term->order == ANNK_ORDER_NONE || term->order == ANNK_ORDER_FLOAT ||
		term->order == ANNK_ORDER_NUMERIC)
		return NULL;
	return term;
}

static AnnkTerm *
parse_operator(const OpExpr *clause)
{
	Oid collation = clause->inputcollid;
	Oid operator= clause->opno;
	Expr *left;
	Expr *right;

	if (list_length(clause->args) != 2)
		return NULL;
	left = linitial(clause->args);
	right = lsecond(clause->args);
	if (column_of(left) == NULL)
	{
		left = lsecond(clause->args);
		right = linitial(clause->args);
		operator= get_commutator(operator);
	}

	switch (get_opcode(operator))
	{
		case F_ARRAYCONTAINS:
			return set_elements(make_term(ANNK_TERM_HAS_ALL, left, right),
								collation);
		case F_ARRAYOVERLAP:
			return set_elements(make_term(ANNK_TERM_HAS_ANY, left, right),
								collation);
		default:
			return set_comparison(
				make_term(ANNK_TERM_COMPARISON, left, right), operator,
				collation);
	}
}

static AnnkTerm *
parse_array_operator(const ScalarArrayOpExpr *clause)
{
	Expr *scalar = linitial(clause->args);
	Expr *array = lsecond(clause->args);
	AnnkTerm *term;

	if (column_of(array) == NULL)
		return set_comparison(
			make_term(clause->useOr ? ANNK_TERM_ANY : ANNK_TERM_ALL, scalar,
					  array),
			clause->opno, clause->inputcollid);

	term = set_elements(make_term(ANNK_TERM_HAS_ELEMENT, array, scalar),
						clause->inputcollid);
	if (term == NULL || !clause->useOr ||
		clause->opno != lookup_type_cache(term->type, TYPECACHE_EQ_OPR)->eq_opr)
		return NULL;
	return term;
}

/* ---- Conditions with no operand ---- */

static AnnkTerm *
parse_truth(Expr *column, BoolTestType test)
{
	AnnkTerm *term = make_term(ANNK_TERM_TRUTH, column, NULL);

	if (term == NULL || term->type != BOOLOID)
		return NULL;
	term->when_null =
		test == IS_NOT_TRUE || test == IS_NOT_FALSE || test == IS_UNKNOWN;
	term->when_false =
		test == IS_FALSE || test == IS_NOT_TRUE || test == IS_NOT_UNKNOWN;
	term->when_true =
		test == IS_TRUE || test == IS_NOT_FALSE || test == IS_NOT_UNKNOWN;
	return term;
}

static AnnkTerm *
parse_null_test(const NullTest *clause)
{
	AnnkTerm *term = make_term(ANNK_TERM_NULL_TEST, clause->arg, NULL);

	if (term == NULL || clause->argisrow)
		return NULL;
	term->when_null = clause->nulltesttype == IS_NULL;
	term->when_true = !term->when_null;
	return term;
}

static AnnkTerm *
parse_boolean(const BoolExpr *clause)
{
	AnnkTerm *whole;
	ListCell *cell;

	if (clause->boolop == NOT_EXPR)
		return parse_truth(linitial(clause->args), IS_FALSE);

	whole = palloc0(sizeof(AnnkTerm));
	whole->kind = clause->boolop == AND_EXPR ? ANNK_TERM_AND : ANNK_TERM_OR;
	foreach(cell, clause->args)
	{
		AnnkTerm *part = annk_parse_term(lfirst(cell));

		if (part == NULL || annk_term_is_on_elements(part) ||
			(whole->column != NULL &&
			 whole->column->varattno != part->column->varattno))
			return NULL;
		whole->column = part->column;
		whole->needs_evaluation |= part->needs_evaluation;
		whole->terms = lappend(whole->terms, part);
	}
	return whole;
}

AnnkTerm *
annk_parse_term(Expr *clause)
{
	check_stack_depth();
	switch (nodeTag(clause))
	{
		case T_OpExpr:
			return parse_operator((OpExpr *) clause);
		case T_ScalarArrayOpExpr:
			return parse_array_operator((ScalarArrayOpExpr *) clause);
		case T_NullTest:
			return parse_null_test((NullTest *) clause);
		case T_BoolExpr:
			return parse_boolean((BoolExpr *) clause);
		case T_BooleanTest:
			return parse_truth(((BooleanTest *) clause)->arg,
							   ((BooleanTest *) clause)->booltesttype);
		default:
			return parse_truth(clause, IS_TRUE);
	}
}
