/*
 * assert.h
 *	  Assertions for the algorithms, which cannot use PostgreSQL's Assert().
 *
 * They are checked where ANNK_ASSERT_CHECKING is defined, as it is for the unit
 * tests.  Elsewhere the condition is compiled but never evaluated.  A failure
 * calls abort(), which is safe in any thread.  Keep them out of inner loops.
 */
#ifndef ANNK_BASE_ASSERT_H
#define ANNK_BASE_ASSERT_H

#ifdef ANNK_ASSERT_CHECKING
#include <assert.h>
#define ANNK_ASSERT(condition) assert(condition)
#else
#define ANNK_ASSERT(condition) ((void) sizeof(!(condition)))
#endif

#endif /* ANNK_BASE_ASSERT_H */
