# yaml-language-server: $schema=__SCHEMA__

# The application that owns what the migrations create.
app: __APP__

# How the names in migrations become names in AWS. "{name}" keeps them as they are.
naming: "{env}-{name}"

# Where history is kept. The default, a local SQLite file, suits one person. A team or a pipeline shares one:
# state: dynamodb:fanout
# state: ${DATABASE_URL}

# Values for migrations, which read them as "${retries}".
# vars: { retries: 5 }
