# Checks, plans and previews each merge request, and deploys each merge to the default branch.
#
# It needs fanout-migrate in package.json and package-lock.json, and these CI/CD variables:
#   AWS_REGION
#   FANOUT_PLAN_ROLE      reads production, for merge requests
#   FANOUT_PREVIEW_ROLE   deploys previews, for merge requests; best kept in another account
#   FANOUT_DEPLOY_ROLE    deploys production; let only the default branch assume it
#   FANOUT_COMMENT_TOKEN  a masked access token with the api scope; without it, the plan is only in the job's log
# fanout-roles.yml, beside fanout.yml, creates the roles and gives the first four values.
# A job whose role is not set is skipped, except the deployment, which fails.

.__NAME__-aws:
  image: node:22
  id_tokens:
    AWS_ID_TOKEN:
      aud: sts.amazonaws.com
  variables:
    AWS_WEB_IDENTITY_TOKEN_FILE: /tmp/aws-id-token
  before_script:
    - cd __FOLDER__
    - npm ci
    - printf '%s' "$AWS_ID_TOKEN" > "$AWS_WEB_IDENTITY_TOKEN_FILE"

# No credentials.
__NAME__-check:
  stage: test
  image: node:22
  rules:
    - if: $CI_MERGE_REQUEST_IID
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  script:
    - cd __FOLDER__
    - npm ci
    - npx --no -- fanout check

__NAME__-plan:
  extends: .__NAME__-aws
  stage: deploy
  rules:
    - if: $CI_MERGE_REQUEST_IID && $CI_MERGE_REQUEST_SOURCE_PROJECT_ID == $CI_PROJECT_ID && $FANOUT_PLAN_ROLE
  variables:
    AWS_ROLE_ARN: $FANOUT_PLAN_ROLE
  script:
    - npx --no -- fanout plan --env production --format markdown > /tmp/plan.md
    - cat /tmp/plan.md
    - |
      if [ -n "$FANOUT_COMMENT_TOKEN" ]; then
        curl --fail --silent --show-error --output /dev/null \
          --header "PRIVATE-TOKEN: $FANOUT_COMMENT_TOKEN" --data-urlencode body@/tmp/plan.md \
          "$CI_API_V4_URL/projects/$CI_PROJECT_ID/merge_requests/$CI_MERGE_REQUEST_IID/notes"
      fi

__NAME__-preview:
  extends: .__NAME__-aws
  stage: deploy
  resource_group: __NAME__-pr-$CI_MERGE_REQUEST_IID
  rules:
    - if: $CI_MERGE_REQUEST_IID && $CI_MERGE_REQUEST_SOURCE_PROJECT_ID == $CI_PROJECT_ID && $FANOUT_PREVIEW_ROLE
  variables:
    AWS_ROLE_ARN: $FANOUT_PREVIEW_ROLE
  environment:
    name: __NAME__/pr-$CI_MERGE_REQUEST_IID
    on_stop: __NAME__-teardown
    # This also removes a preview that was deployed just after its merge request closed.
    auto_stop_in: 1 week
  script:
    - npx --no -- fanout migrate --env "pr-$CI_MERGE_REQUEST_IID"

# GitLab runs this when the merge request is merged or closed.
__NAME__-teardown:
  extends: .__NAME__-aws
  stage: deploy
  resource_group: __NAME__-pr-$CI_MERGE_REQUEST_IID
  rules:
    - if: $CI_MERGE_REQUEST_IID && $CI_MERGE_REQUEST_SOURCE_PROJECT_ID == $CI_PROJECT_ID && $FANOUT_PREVIEW_ROLE
      when: manual
      allow_failure: true
  variables:
    AWS_ROLE_ARN: $FANOUT_PREVIEW_ROLE
    # The branch may be gone by now, so the job fetches the merge request's own ref.
    GIT_STRATEGY: none
  environment:
    name: __NAME__/pr-$CI_MERGE_REQUEST_IID
    action: stop
  before_script:
    - cd "$(mktemp -d)"
    - git init --quiet
    - git fetch --quiet --depth 1 "$CI_REPOSITORY_URL" "refs/merge-requests/$CI_MERGE_REQUEST_IID/head"
    - git checkout --quiet FETCH_HEAD
    - cd __FOLDER__
    - npm ci
    - printf '%s' "$AWS_ID_TOKEN" > "$AWS_WEB_IDENTITY_TOKEN_FILE"
  script:
    - npx --no -- fanout rollback --all --env "pr-$CI_MERGE_REQUEST_IID"

__NAME__-deploy:
  extends: .__NAME__-aws
  stage: deploy
  resource_group: __NAME__-production
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  variables:
    AWS_ROLE_ARN: $FANOUT_DEPLOY_ROLE
  environment: production
  script:
    - npx --no -- fanout migrate --env production
