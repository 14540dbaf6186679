// Imported on demand. Naming the parts lets the bundler drop the rest of a very large client.
export { DeleteRolePolicyCommand, GetRolePolicyCommand, IAMClient, PutRolePolicyCommand } from "@aws-sdk/client-iam";
