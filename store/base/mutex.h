/* For a mutex that busy threads take often, and hold for less time than it takes to wake one. */
#pragma once

#include <pthread.h>

/* It spins a little before it sleeps. */
#define BRIEF_MUTEX ((pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP)
