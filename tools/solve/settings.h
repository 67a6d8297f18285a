/* Options as text, so that a solver runs with exactly the line that is printed for it. */
#pragma once

#include <petscsys.h>

typedef struct {
  char text[4096];
} Settings;

/* The user's options that nothing has read yet, which are those meant for a solver. */
typedef struct {
  Settings all;
  Settings outer;  /* for any solver: -ksp_ options, but not the type */
  Settings plugin; /* for the plugin's types alone */
} UserSettings;

PetscErrorCode UserSettingsCollect(UserSettings *user);

__attribute__((format(printf, 2, 3))) PetscErrorCode SettingsAdd(Settings *settings, const char format[], ...);

/* Makes these the only options until SettingsPop(). Of an option given twice, the later value holds. */
PetscErrorCode SettingsPush(const Settings *settings, PetscOptions *database);
PetscErrorCode SettingsPop(PetscOptions *database);
