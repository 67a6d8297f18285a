#include <stdarg.h>
#include "settings.h"

PetscErrorCode SettingsAdd(Settings *settings, const char format[], ...)
{
  const size_t used = strlen(settings->text), gap = used > 0;
  char         words[sizeof(settings->text)];
  va_list      arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  const int length = vsnprintf(words, sizeof(words), format, arguments);

  va_end(arguments);
  PetscCheck(length >= 0 && used + gap + (size_t)length < sizeof(words), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "the solver's options are longer than %zu characters", sizeof(words));
  if (!length) PetscFunctionReturn(0);
  settings->text[used] = ' ';
  memcpy(settings->text + used + gap, words, (size_t)length + 1);
  PetscFunctionReturn(0);
}

static PetscErrorCode AddOption(Settings *settings, const char name[], const char value[])
{
  PetscFunctionBeginUser;
  PetscCall(SettingsAdd(settings, "-%s", name));
  if (value) PetscCall(SettingsAdd(settings, strchr(value, ' ') ? "\"%s\"" : "%s", value));
  PetscFunctionReturn(0);
}

PetscErrorCode UserSettingsCollect(UserSettings *user)
{
  PetscInt count;
  char   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(user, sizeof(*user)));
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(AddOption(&user->all, names[k], values[k]));
    if (strstr(names[k], "gmesor") || strstr(names[k], "gmpsd") || !strncmp(names[k], "mg_", 3) || !strncmp(names[k], "pc_mg_", 6))
      PetscCall(AddOption(&user->plugin, names[k], values[k]));
    else if (!strncmp(names[k], "ksp_", 4) && strcmp(names[k], "ksp_type") != 0) PetscCall(AddOption(&user->outer, names[k], values[k]));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(0);
}

PetscErrorCode SettingsPush(const Settings *settings, PetscOptions *database)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(database));
  PetscCall(PetscOptionsInsertString(*database, settings->text));
  PetscCall(PetscOptionsPush(*database));
  PetscFunctionReturn(0);
}

PetscErrorCode SettingsPop(PetscOptions *database)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(database));
  PetscFunctionReturn(0);
}
