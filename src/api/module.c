/*
 * module.c
 *	  What happens when a backend loads the library.
 *
 * That is at the latest when the planner first opens an annk index, which is
 * in time for the planner's hooks.  Only annk.replace_pgvector needs the
 * library sooner, as through session_preload_libraries.
 */
#include "postgres.h"

#include "fmgr.h"

#include "api/replace.h"
#include "api/settings.h"
#include "common/options.h"
#include "plan/path.h"

PG_MODULE_MAGIC;

#if PG_VERSION_NUM < 160000
extern void _PG_init(void);
#endif

void
_PG_init(void)
{
	annk_define_options();
	annk_define_settings();
	annk_hook_into_planner();
	annk_hook_into_utility();
}
