/*
 * terms.h
 *	  Recognising the conditions that a test of a column's words can serve.
 */
#ifndef ANNK_PLAN_TERMS_H
#define ANNK_PLAN_TERMS_H

#include "nodes/execnodes.h"

typedef enum AnnkTermKind
{
	ANNK_TERM_AND,
	ANNK_TERM_OR,
	ANNK_TERM_NULL_TEST,
	ANNK_TERM_TRUTH,       /* of a boolean column */
	ANNK_TERM_COMPARISON,  /* with the operand */
	ANNK_TERM_ANY,         /* with any of its elements */
	ANNK_TERM_ALL,         /* with each of them */
	ANNK_TERM_HAS_ELEMENT, /* the column is an array that has the operand */
	ANNK_TERM_HAS_ALL,     /* has each of its elements */
	ANNK_TERM_HAS_ANY      /* has any of them */
} AnnkTermKind;

/* How the words of a column's type follow the type's order. */
typedef enum AnnkWordOrder
{
	ANNK_ORDER_NONE,
	ANNK_ORDER_SIGNED,  /* integers, dates and times */
	ANNK_ORDER_FLOAT,   /* float4 and float8 */
	ANNK_ORDER_NUMERIC, /* as its rounded value does */
	ANNK_ORDER_ENUM,    /* not at all, but the labels can be listed */
	ANNK_ORDER_UUID,    /* by its first word */
	ANNK_ORDER_TEXT     /* not at all; equal values have equal words */
} AnnkWordOrder;

/* The outcomes of comparing a column with an operand, as bits. */
#define ANNK_LESS 1
#define ANNK_EQUAL 2
#define ANNK_GREATER 4

/* A condition on one column.  Only one that stands alone is about an array. */
typedef struct AnnkTerm
{
	AnnkTermKind kind;
	Var *column;
	bool needs_evaluation; /* can its test let many other rows through? */

	List *terms; /* of AND or OR */

	/* What passes, where there is no operand. */
	bool when_null;
	bool when_false;
	bool when_true; /* or, in a null test, when not null */

	Expr *operand;    /* the same for every row of a scan */
	ExprState *state; /* for the executor to set */
	Oid type;         /* of the column or of its elements, and not a domain */
	Oid operand_type; /* as the comparison takes it */
	AnnkWordOrder order;
	int outcomes;         /* those that pass */
	RegProcedure compare; /* takes the column and the operand, in that order */
} AnnkTerm;

/*
 * NULL if no test serves the clause, which must not be volatile.  The operators
 * of any other are PostgreSQL's own, and raise no error that depends on a row.
 */
extern AnnkTerm *annk_parse_term(Expr *clause);

static inline bool
annk_term_is_on_elements(const AnnkTerm *term)
{
	return term->kind >= ANNK_TERM_HAS_ELEMENT;
}

#endif /* ANNK_PLAN_TERMS_H */
