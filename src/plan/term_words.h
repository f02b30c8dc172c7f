/*
 * term_words.h
 *	  Turning terms, with the values of their operands, into tests of words.
 */
#ifndef ANNK_PLAN_TERM_WORDS_H
#define ANNK_PLAN_TERM_WORDS_H

#include "common/included.h"
#include "plan/terms.h"
#include "scan/word_test.h"

/* Readies the term's operands, once for a plan node. */
extern void annk_term_init(AnnkTerm *term, PlanState *node);

/*
 * A test that every row passes for which the term is true.  Evaluates the
 * operands, and allocates in the current memory context.
 */
extern AnnkWordTest annk_term_test(const AnnkTerm *term,
								   const AnnkIncludedColumn *column,
								   ExprContext *context);

#endif /* ANNK_PLAN_TERM_WORDS_H */
