/*
 * replace.h
 *	  Making annk indexes where pgvector's are asked for.
 */
#ifndef ANNK_API_REPLACE_H
#define ANNK_API_REPLACE_H

/* The value of annk.replace_pgvector. */
extern bool annk_replace_pgvector;

extern void annk_hook_into_utility(void);

#endif /* ANNK_API_REPLACE_H */
