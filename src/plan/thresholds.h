/* Every number that picks a method. Work is counted in visits to a matrix entry, each about a nanosecond. */
#pragma once

#include "sys/compat.h"

/* Below this many entries, a factorisation costs less than the iterations that it saves. */
static const PetscReal fewEntries = 5e4;

/* Without a measured rate to weigh it against, a factorisation is affordable up to this many entries, or this separator. */
static const PetscReal affordableEntries = 1e6, affordableWidth = 5000;

/* Up to this separator, as on 2D meshes, minimum fill gives MUMPS no more work than nested dissection does. */
static const PetscReal narrowWidth = 2500;

/* From this excess of the row sums, a block is tried with Gauss-Seidel alone. */
static const PetscReal massLikeExcess = 0.25;

/* A diagonal Q leaves a condition number of about e n for excess e and n multipliers in 2D, and selfp one of about 1 / e. */
static const PetscReal dragExcess = 0.1, dragBalance = 2;

/* From this e n, the second term of the weighted Q saves more iterations than it costs. */
static const PetscReal weightedCondition = 30;

/* The weight of that term where it is filtered. It is less than the modes need, since the filter also magnifies some beside the walls. */
static const PetscReal checkerboardWeight = 0.3;

/* selfp may have this many entries, and this many more for each one of B. */
static const PetscReal selfpEntries = 1e7, selfpFill = 200;

/* The solver of a block is at fault if it shrinks an error by less than the first factor, and of no use beyond the second. */
static const PetscReal faultyContraction = 0.6, weakContraction = 0.8;

/* A trial of Gauss-Seidel takes this many sweeps. */
static const PetscInt sweepTrialSteps = 5;

/* A block is mass-like, whatever a few of its rows sum to, if such a sweep shrinks an error by this. */
static const PetscReal massContraction = 0.7;

/* Darcy flow is faster hybridised if such a sweep on A shrinks an error by less than this. */
static const PetscReal hybridContraction = 0.7;

/* An error that Gauss-Seidel leaves this intact after a few sweeps lies in a large null space. */
static const PetscReal nullContraction = 0.97;

/* A singular A is shifted by this much of its diagonal: below the rest of its spectrum, and far above rounding. */
static const PetscReal singularShift = 1e-5;

/* On the coarsest level of a singular block: large enough not to magnify the rounding errors of single-precision residuals. */
static const PetscReal nullSpaceShift = 1e-6;

/* Constraints that touch less than this share of the primal unknowns lie on a surface. */
static const PetscReal constrainedShare = 0.25;

/* The shifts that let the whole system be factored in any order: with pivoting to fall back on, and without. */
static const PetscReal boldShift = 1e-10, safeShift = 1e-8;

/* An equilibrated matrix gets this on its diagonal: far above the rounding of a null pivot, and little more than that in the residual. */
static const PetscReal equilibratedShift = 4e3 * PETSC_MACHINE_EPSILON;

/* Thresholds for pivoting, where MUMPS takes 0.01. A rank-deficient matrix is full of tiny pivots, each of which may magnify the last. */
static const PetscReal loosePivots = 1e-4, firmPivots = 0.1, strictPivots = 0.5;

/* Below this, a pivot of an equilibrated matrix is rounding. */
static const PetscReal nullPivot = 500 * PETSC_MACHINE_EPSILON;

/* A factor that leaves more than this of a residual, or of an error, has lost its accuracy. */
static const PetscReal poorFactor = 1e-4;

/* A cycle on the whole system that magnifies an error by more than this is of no use to a Krylov method; with ILU, the second. */
static const PetscReal divergentContraction = 1.5, explosiveContraction = 1e4;

/* Multipliers are few when the primal unknowns outnumber them by this much, and dense when their rows are this much longer. */
static const PetscReal fewMultipliers = 50, denseMultipliers = 20;

/* Neighbouring diagonal entries of A that differ by this factor make a jump. */
static const PetscReal jumpFactor = 10;

/* A is in strain form if the entries between its components are this share of those within them. */
static const PetscReal strainShare = 0.05;

/* Nothing is free to turn if the diagonal of A varies by less than this, and the walls hold this share of what they do in a closed box. */
static const PetscReal turningContrast = 50, enclosedShare = 0.7;

/* Rotations repay if a V-cycle without them shrinks an error of A by less than this; on a small level of vertices, the second. */
static const PetscReal turningContraction = 0.8, cheapTurningContraction = 0.6;

/* A cycle that shrinks such an error by more than this is wiping it out. */
static const PetscReal wipingContraction = 0.5;

/* A smoother damps the middle of the spectrum better with a step this much too long for its end. */
static const PetscReal smootherOvershoot = 1.1;

/* Two unequal steps damp more of it than two equal ones, as Chebyshev's do. The spectrum is narrowest on the finest level. */
static const PetscReal fineStretch = 1.25, coarseStretch = 1.7;

/* On one block, a level with more than this share of the finest one's entries does not repay a second sweep. */
static const PetscReal cheapLevelShare = 0.5;

/* With a mass-like A, the eigenvalues of inv(Q) S spread by about 3. A step this much longer centres them on those of A's solver, which are near 1. */
static const PetscReal massOvershoot = 1.5;

/* From the first Peclet number of a level, GMPSD no longer smooths it. Below the second, convection is not why a cycle is slow. */
static const PetscReal convectivePeclet = 0.3, faintPeclet = 0.02;

/* The share of first-order upwinding in the matrix that ILU factors. Quadratic elements lose by much of it. */
static const PetscReal quadraticUpwinding = 0.2, linearUpwinding = 0.8;

/* Those get more where that is needed to bring their Peclet number down to this. */
static const PetscReal stablePeclet = 2.5;

/* Their diagonal is also raised by this factor, on all levels. Otherwise ILU is unstable on hexahedra, and with a grad-div term. */
static const PetscReal quadraticDominance = 1.2;

/* The share of the diagonal of selfp that ILU adds to that of C. */
static const PetscReal fineIluShift = 0.3, coarseIluShift = 0.5;

/* Where mass outweighs diffusion, ILU is stable with less of both. Plain aggregates then correct the multipliers too little, by this factor. */
static const PetscReal inertialUpwinding = 0.5, inertialIluShift = 0.05, inertialOvercorrection = 1.5;

/* A level is relaxed by lines from this share of rows on flat cells. */
static const PetscReal flatRows = 0.1;

/* The share of selfp that a coarse C gains for the primal unknowns that are lost: with aggregation, and with the higher order. */
static const PetscReal lostWithAggregates = 0.2, lostWithOrder = 0.6, mostLostWithOrder = 1.8;

/* Below this excess, C is a stabilisation and not a mass term. It can stand for the graph of selfp if it is in this share of the rows. */
static const PetscReal stabilisationExcess = 0.01, throughoutShare = 0.95;

/* Rounding a solution to single precision leaves a residual on its stiff rows, which costs iterations from this spread of the diagonal on. */
static const PetscReal singleSpread = 1e5;

/* The work of an iteration, for each entry and each row, from timings on finite element systems of 130,000 unknowns. */
static const PetscReal multigridWork = 5, blockWork = 3.5, rowWork = 20;

/*
  That of MUMPS's LDL^T: for each row, for each entry, and for the dense part, which is the lesser of the separator's cube and
  of its square times the rows. LU doubles the dense part, and PETSc's own takes 30 times as long over it.
*/
static const PetscReal factorRowWork = 2000, factorEntryWork = 60, factorCubeWork = 0.2, factorBandWork = 0.003, nativeSlowdown = 30;

/* A factor has this many entries for each of the matrix and each of the squared separator. */
static const PetscReal factorFill = 6, separatorFill = 2;

/* The bytes for each entry on the rank that runs MUMPS's analysis. */
static const PetscReal analysisBytes = 50;

/* The bytes that it takes to read the blocks again, for each entry and each row. */
static const PetscReal restoredEntryBytes = 28, restoredRowBytes = 200;
/* To take new values in place needs about as many again. The free memory must hold them this many times. */
static const PetscReal refillRoom = 4;
/* CHOLMOD is not asked for its memory, so the estimate must fit this many times. */
static const PetscReal sureFit = 10;

/* What another block preconditioner is expected to take, in iterations: to set up, and to converge. */
static const PetscReal setUpSteps = 12, expectedSteps = 35;

/* In a row of a Laplacian, the largest entry is this share of all, and no other is more than the second share of that one. */
static const PetscReal laplacianCentre = 0.3, laplacianRest = 0.6;

/* No cycle of ours solves with a Schur complement of fourth order, so the blocks take this many steps if they converge at all. */
static const PetscReal fourthOrderSteps = 300;

/* A plan is tried for at least the first number of steps, and then until it has cost a share of the next one, or for the second. */
static const PetscReal fewestSteps = 6, mostPatientSteps = 40, patience = 0.15;

/* Rotations leave a few bending modes, and a filter a few checkerboards. The residual stalls for up to this many steps until they are found. */
static const PetscReal plateauSteps = 20;

/* A plan that may fail as well must promise to be this much faster than the current one, or than a factorisation. */
static const PetscReal doubt = 2;

/* Restarts slow down a solve of more steps than this, so its prediction is raised by up to that factor. */
static const PetscReal restartSteps = 45, restartPenalty = 3;

/* A factorisation that still needs this many steps has lost its accuracy. */
static const PetscReal inaccurateSteps = 4;

/* The last plan has stalled if this many steps are still to come after a trial: of the first length, or the second if it is not of the operator. */
static const PetscReal hopelessSteps = 1e4, stallTrial = 16, inexactStallTrial = 100;

/* After an escalation, the first choice gets another try after this many new matrices, then after twice as many, up to the second. */
enum { FIRST_RETRY = 4, LONGEST_RETRY = 1024 };

/* What new values take, in steps of multigrid: on the finest level, and on all. */
static const PetscReal finestRenewalSteps = 2.5, valuesRenewalSteps = 4.5;
/* Until that is measured, a drift of 1 is taken to add this many steps to each digit: on the finest level, and on the coarse ones. */
static const PetscReal finestExcess = 8, coarseExcess = 2;
/* Each renewal leaves this share of what was measured. */
static const PetscReal fading = 0.8;
/* A solve shows its pace from the first number of digits on. Few want more than the second. */
static const PetscReal fewestDigits = 1, fullDigits = 10;
/* One factor serves matrices up to this drift, and leaves of a residual about the second number times the drift. */
static const PetscReal spellDrift = 0.1, factorDrift = 2;
/* A factor that is not needed may take this share of the free memory. */
static const PetscReal purchaseShare = 0.5;
/* It is of the operator as that is stored, unless that has this many entries for each that is not zero. */
static const PetscReal mostStored = 2.5;
/* The work that an earlier solution takes for each row. */
static const PetscReal recallRowWork = 4;
/* Earlier solutions may give a correction this many times as large as a plain solve has, for its residual. */
static const PetscReal mostReach = 100;
/* If they leave less than this share of the tolerance, the first step needs no preconditioner. */
static const PetscReal sureShare = 0.9;

/* An inner solver that is allowed fewer steps than this is meant to run out of them. */
enum { FIXED_STEPS = 100 };

/* A solve runs its method at most this often. */
enum { MOST_RUNS = 24 };

/* The true residual may exceed the tolerance by this factor, since the KSP may measure another norm. */
static const PetscReal slack = 10;

/* No relative residual below this is worth a warning under KSPPREONLY: a direct solver leaves as much on a hard system. */
static const PetscReal directResidual = PETSC_SQRT_MACHINE_EPSILON;

/* A null vector is known to half the digits, so a smaller share of a right-hand side along it proves nothing. */
static const PetscReal provenImbalance = 100 * PETSC_SQRT_MACHINE_EPSILON;

/* A residual that a program has summed up from a state may be off by this many rounding errors of each term. */
static const PetscReal roundingErrors = 1e3;

/* Coarsening ends at the first size, and has stalled if it cannot reach the second. */
enum { COARSEST_ROWS = 400, COARSEST_ROWS_LIMIT = 20000 };

/* Up to this many rows, even a dense factor takes a few megabytes and a fraction of a second, so nothing is measured. */
static const PetscReal fewRows = 800;

/* Any factorisation may take this much work, and that of a coarsest level this much more for each entry of the finest. */
static const PetscReal slightWork = 1e9, coarsestEntryWork = 500;

/* With fewer unknowns on a rank than this, a half sweep takes less time than its messages. */
enum { RANK_THRESHOLD = 1500 };
