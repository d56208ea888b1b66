name: Set up mkhere
description: Puts mkhere on the PATH, and caches its home, so that a job installs and builds only what has changed.

inputs:
  cache:
    description: Whether to restore and save the home.
    default: "true"
  cache-key:
    description: Keeps the caches of one job's runs apart, such as those of a matrix.
    default: default

runs:
  using: composite
  steps:
    - name: Install mkhere
      shell: bash
      run: |
        (cd "$GITHUB_ACTION_PATH" && . scripts/setup.sh && have_command_built)
        mkdir -p "$RUNNER_TEMP/mkhere-bin"
        ln -sf "$GITHUB_ACTION_PATH/dist/mkhere.cjs" "$RUNNER_TEMP/mkhere-bin/mkhere"
        echo "$RUNNER_TEMP/mkhere-bin" >>"$GITHUB_PATH"
        echo "MKHERE_HOME=${MKHERE_HOME:-$RUNNER_TEMP/mkhere-home}" >>"$GITHUB_ENV"
    - name: Cache the home
      if: inputs.cache == 'true'
      uses: actions/cache@v4
      with:
        # The home has the roots that were installed from these packages, so it does not need them again.
        path: |
          ${{ env.MKHERE_HOME }}/*
          !${{ env.MKHERE_HOME }}/debs
          !${{ env.MKHERE_HOME }}/tmp
        # A cache is never overwritten, so each commit saves one and starts from the newest.
        key: mkhere-${{ runner.os }}-${{ runner.arch }}-${{ github.job }}-${{ inputs.cache-key }}-${{ github.sha }}
        restore-keys: mkhere-${{ runner.os }}-${{ runner.arch }}-${{ github.job }}-${{ inputs.cache-key }}-
