/** Subscriptions, permissions and grants are forgotten or referred to through their topics and queues. */
export const ADVICE = { forget: "forgetTopic or forgetQueue", use: "useTopic or useQueue" };
