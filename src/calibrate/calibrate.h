/*
 * calibrate.h
 *	  Measuring the effort that each recall takes.
 */
#ifndef ANNK_CALIBRATE_CALIBRATE_H
#define ANNK_CALIBRATE_CALIBRATE_H

#include "base/team.h"
#include "store/store.h"

/* Has a trained index changed enough to be measured again? */
extern bool annk_calibration_is_due(const AnnkMeta *meta);

/*
 * Measures a trained index against exact search, which reads every vector, and
 * stores the result.  Blocks nobody.
 */
extern void annk_calibrate(AnnkStore *store, const AnnkTeam *team);

#endif /* ANNK_CALIBRATE_CALIBRATE_H */
