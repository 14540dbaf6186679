# Checks, plans and previews each pull request, and deploys each merge to main.
#
# It needs fanout-migrate in package.json and package-lock.json, and these repository variables:
#   AWS_REGION
#   FANOUT_PLAN_ROLE      reads production, for pull requests
#   FANOUT_PREVIEW_ROLE   deploys previews, for pull requests; best kept in another account
#   FANOUT_DEPLOY_ROLE    deploys production; let only the GitHub environment "production" assume it
# fanout-roles.yml, beside fanout.yml, creates the roles and gives these values.
# A job whose role is not set is skipped, except the deployment, which fails.
name: __NAME__

on:
  pull_request:
    types: [opened, synchronize, reopened, closed]
  push:
    branches: [main]

permissions:
  contents: read

defaults:
  run:
    working-directory: __FOLDER__

jobs:
  # No credentials, so it runs for forks too.
  check:
    if: github.event.action != 'closed'
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - run: npm ci
      - run: npx --no -- fanout check --annotations

  plan:
    needs: check
    if: github.event.pull_request.head.repo.full_name == github.repository && vars.FANOUT_PLAN_ROLE != ''
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions: { contents: read, id-token: write, pull-requests: write }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - run: npm ci
      - uses: aws-actions/configure-aws-credentials@v5
        with:
          role-to-assume: ${{ vars.FANOUT_PLAN_ROLE }}
          aws-region: ${{ vars.AWS_REGION }}
      - run: npx --no -- fanout plan --env production --format markdown > "$RUNNER_TEMP/plan.md"
      - name: Comment with the plan
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.number }}
          # Other workflows comment under the same account, so a mark tells which comment is this one's.
          MARK: <!-- __NAME__ plan -->
        run: |
          printf '\n%s\n' "$MARK" >> "$RUNNER_TEMP/plan.md"
          issues="repos/$GITHUB_REPOSITORY/issues"
          ours='.[] | select(.user.login == "github-actions[bot]" and (.body | contains(env.MARK))) | .id'
          id=$(gh api "$issues/$NUMBER/comments" --paginate --jq "$ours" | tail -n 1)
          if [ -n "$id" ]; then
            gh api --silent --method PATCH "$issues/comments/$id" --field "body=@$RUNNER_TEMP/plan.md"
          else
            gh pr comment "$NUMBER" --body-file "$RUNNER_TEMP/plan.md"
          fi

  preview:
    needs: check
    if: github.event.pull_request.head.repo.full_name == github.repository && vars.FANOUT_PREVIEW_ROLE != ''
    runs-on: ubuntu-latest
    timeout-minutes: 45
    concurrency: __NAME__-pr-${{ github.event.number }}
    permissions: { contents: read, id-token: write, pull-requests: read }
    env:
      FANOUT_ENV: pr-${{ github.event.number }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - run: npm ci
      - uses: aws-actions/configure-aws-credentials@v5
        with:
          role-to-assume: ${{ vars.FANOUT_PREVIEW_ROLE }}
          aws-region: ${{ vars.AWS_REGION }}
      # The pull request may have closed while this job waited. Its teardown has then run already, or
      # was cancelled by this job, since GitHub keeps only one waiting job in a concurrency group.
      - name: Deploy the preview, or remove it if the pull request has closed
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.number }}
        run: |
          state=$(gh api "repos/$GITHUB_REPOSITORY/pulls/$NUMBER" --jq .state)
          if [ "$state" = open ]; then
            npx --no -- fanout migrate
          else
            npx --no -- fanout rollback --all
          fi

  teardown:
    if: >-
      github.event.action == 'closed' &&
      github.event.pull_request.head.repo.full_name == github.repository && vars.FANOUT_PREVIEW_ROLE != ''
    runs-on: ubuntu-latest
    timeout-minutes: 45
    concurrency: __NAME__-pr-${{ github.event.number }}
    permissions: { contents: read, id-token: write }
    env:
      FANOUT_ENV: pr-${{ github.event.number }}
    steps:
      - uses: actions/checkout@v5
        with:
          ref: ${{ github.event.pull_request.head.sha }}
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - run: npm ci
      - uses: aws-actions/configure-aws-credentials@v5
        with:
          role-to-assume: ${{ vars.FANOUT_PREVIEW_ROLE }}
          aws-region: ${{ vars.AWS_REGION }}
      - run: npx --no -- fanout rollback --all

  deploy:
    needs: check
    if: github.event_name == 'push'
    runs-on: ubuntu-latest
    # Changing a filter waits 15 minutes for AWS to apply it.
    timeout-minutes: 60
    concurrency: __NAME__-production
    environment: production
    permissions: { contents: read, id-token: write }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - run: npm ci
      - uses: aws-actions/configure-aws-credentials@v5
        with:
          role-to-assume: ${{ vars.FANOUT_DEPLOY_ROLE }}
          aws-region: ${{ vars.AWS_REGION }}
      - run: npx --no -- fanout migrate --env production
